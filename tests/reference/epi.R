# Remakes the CSV files beside it with the R packages Epi and MASS. Run from the project root:
#   Rscript tests/reference/epi.R
library(Epi)

lexis <- function(cells) {
  with(cells, data.frame(
    A = (age + age_end + 1) / 2, P = (year + year_end + 1) / 2, D = deaths, Y = population
  ))
}
bladder <- lexis(read.csv("data/italy-bladder.csv"))
# Five-year ages by single years.
testis <- subset(read.csv("data/denmark-testis.csv"), age >= 15 & age < 65)
testis <- aggregate(cbind(deaths, population) ~ I(age %/% 5 * 5) + year, testis, sum)
names(testis)[1] <- "age"
testis <- lexis(transform(testis, age = as.numeric(age), age_end = as.numeric(age) + 4, year_end = year))

knots <- list(A = c(30, 45, 55, 65, 75), P = c(1958, 1967, 1977), C = c(1885, 1900, 1915, 1940))
cases <- list(
  "bladder factor" = apc.fit(bladder, model = "factor", ref.c = 1915, dr.extr = "D"),
  "bladder splines" = apc.fit(bladder, npar = knots, ref.c = 1915, dr.extr = "1"),
  "testis splines" = apc.fit(testis, parm = "APC", ref.p = 1943.5, dr.extr = "Y")
)

save_all <- function(name, rows_of) {
  rows <- do.call(rbind, Map(function(case, fit) cbind(case, rows_of(fit)), names(cases), cases))
  write.csv(rows, sprintf("tests/reference/epi_%s.csv", name), row.names = FALSE)
}
curve <- function(term, m) data.frame(term, at = m[, 1], value = m[, 2], lower = m[, 3], upper = m[, 4])
save_all("curves", function(fit) {
  drift <- curve("drift", cbind(0, fit$Drift[1, , drop = FALSE]))
  rbind(curve("age", fit$Age), curve("period", fit$Per), curve("cohort", fit$Coh), drift)
})
save_all("models", function(fit) {
  setNames(fit$Anova[1:5, c("Model", "Mod. dev.", "Mod. df.", "AIC")], c("model", "deviance", "df", "aic"))
})

lung <- read.csv("data/denmark-lung.csv")
negbin <- MASS::glm.nb(
  deaths ~ factor(age) + year + offset(log(population)), lung,
  control = glm.control(1e-12, 100)
)
write.csv(
  data.frame(
    theta = negbin$theta, deviance = deviance(negbin), aic = AIC(negbin),
    year = coef(negbin)[["year"]], se = sqrt(vcov(negbin)["year", "year"])
  ),
  "tests/reference/mass_negbin.csv", row.names = FALSE
)
