# Times R's fits of the table in the CSV file that is named; fit_speed.py calls this.
table <- read.csv(commandArgs(trailingOnly = TRUE)[1])
table$cohort <- table$year - table$age

fits <- list("R glm" = function() {
  model <- glm(
    deaths ~ factor(age) + factor(year) + factor(cohort) + offset(log(population)),
    family = poisson, data = table
  )
  summary(model)$deviance
})
if (requireNamespace("Epi", quietly = TRUE)) {
  fits[["Epi::apc.fit"]] <- function() {
    lexis <- with(table, data.frame(A = age, P = year, D = deaths, Y = population))
    capture.output(model <- Epi::apc.fit(lexis, model = "factor", parm = "ACP", print.AOV = FALSE))
    model$Model$deviance
  }
}

cat("peer,seconds,deviance\n")
for (peer in names(fits)) {
  fit <- function() suppressWarnings(fits[[peer]]())
  deviance <- tryCatch(fit(), error = function(error) NA)
  if (is.na(deviance)) {
    cat(sprintf("%s,,\n", peer))
    next
  }
  times <- c()
  while (length(times) < 3 || sum(times) < 1) {
    start <- Sys.time()
    fit()
    times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }
  cat(sprintf("%s,%.6f,%.8f\n", peer, median(times), deviance))
}
