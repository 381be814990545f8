# Remakes the bundled tables from the R package Epi. Run from the project root:
#   Rscript data/export.R
data(blcaIT, lungDK, testisDK, package = "Epi")

save_table <- function(name, age, width, year, year_end, deaths, population) {
  table <- data.frame(age, age_end = age + width - 1, year, year_end, deaths, population)
  table <- table[order(table$year, table$age), ]
  write.csv(table, file.path("data", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}
options(scipen = 20)

with(blcaIT, save_table("italy-bladder", age, 5, period, period + 4, D, Y))
with(
  aggregate(cbind(D, Y) ~ A5 + P5, lungDK, sum),
  save_table("denmark-lung", A5, 5, P5, pmin(P5 + 4, 1996), D, round(Y, 4))
)
with(testisDK, save_table("denmark-testis", A, 1, P, P, D, round(Y, 4)))
