# Reference values from mgcv on simulated cells. From this folder: Rscript mgcv.R
# Writes cells.csv, points.csv and mgcv.json.
suppressMessages({ library(mgcv); library(jsonlite) })
set.seed(1)

cells <- expand.grid(age = seq(20, 65, 3), seniority = 0:17, contract = c("a", "b", "c"))
cells <- cells[runif(nrow(cells)) < 0.85, ]
n <- nrow(cells)
cells$region <- sprintf("r%02d", sample(30, n, TRUE))
cells$salary <- round(exp(rnorm(n, 3.4, 0.4)), 1)
cells$exposure <- round(rgamma(n, 4) * 250 / (cells$seniority + 2), 2)
middle <- cells$seniority + 0.5
log_rate <- -0.7 - 0.6 * log(middle) + 0.25 * sin(middle / 2.5) + 0.3 * cos((cells$age - 20) / 11) +
  0.25 * sin(cells$age / 9) * exp(-middle / 5) + c(0, -0.4, 0.2)[cells$contract] +
  0.15 * (cells$contract == "b") * sin(cells$age / 7) + 0.15 * sin(cells$salary / 9) +
  rnorm(30, 0, 0.1)[factor(cells$region)]
cells$events <- rpois(n, cells$exposure * exp(log_rate))
write.csv(cells, "cells.csv", row.names = FALSE, quote = FALSE)

# Observed cells, ages between those observed, and two rows beyond the data.
points <- cells[sample(n, 30), c("age", "seniority", "contract", "region", "salary")]
points$age[21:28] <- pmin(points$age[21:28] + 1, 64)
points$age[29] <- 68
points$seniority[30] <- 19
write.csv(points, "points.csv", row.names = FALSE, quote = FALSE)

prepare <- function(frame) transform(frame, seniority = seniority + 0.5, region = factor(region, sort(unique(cells$region))))
thesis <- 's(age, k=13, bs="cr") + s(seniority, k=13, bs="cr") + ti(age, seniority, k=13) + contract'
small <- 's(age, k=8, bs="cr") + s(seniority, k=8, bs="cr") + ti(age, seniority, k=5) + contract'
cases <- list(
  thesis = list(formula = thesis),
  defaults = list(formula = 's(age, bs="cr") + s(seniority, bs="cr") + ti(age, seniority)'),
  warped = list(formula = 's(age, bs="cr") + s(log(seniority), k=12, bs="cr") + ti(age, sqrt(seniority), k=c(6, 7))'),
  two_axes = list(formula = 's(log(seniority), k=12, bs="cr") + s(seniority, k=6, bs="cr") + contract'),
  te = list(formula = "te(age, log(seniority), k=c(7, 9)) + contract"),
  ps = list(formula = 's(age, k=9, bs="ps") + s(log(seniority), k=11, bs="ps") + contract'),
  ps_ti = list(formula = 's(age, bs="ps") + s(seniority, bs="ps") + ti(age, seniority, k=7, bs="ps")'),
  ps_te = list(formula = 'te(age, seniority, k=c(6, 8), bs=c("ps", "cr"))'),
  by = list(formula = 's(age, by=contract, bs="cr") + s(seniority, bs="cr") + contract'),
  by_beside_main = list(formula = 's(age, bs="cr") + s(age, by=contract, k=6, bs="cr") + log(seniority) + contract'),
  by_surfaces = list(formula = paste(
    's(age, by=contract, k=7, bs="cr") + s(seniority, by=contract, k=7, bs="cr") +',
    "ti(age, seniority, by=contract, k=4) + contract")),
  by_te_alone = list(formula = "te(age, log(seniority), by=contract)"),
  random = list(formula = paste(small, '+ s(region, bs="re")')),
  linear = list(formula = "age + log(seniority) + sqrt(salary) + contract + region"),
  free_months = list(formula = 's(age, bs="cr") + factor(seniority)', inside = TRUE),
  continuous = list(formula = paste(small, '+ s(salary, bs="cr") + ti(salary, age, k=4) + s(region, bs="re")')),
  three_way = list(formula = "te(age, log(seniority), salary, k=4) + contract"),
  aic = list(formula = small, method = "AIC"),
  gcv = list(formula = small, method = "GCV"),
  quasi = list(formula = small, family = "quasipoisson"),
  quasi_gcv = list(formula = small, family = "quasipoisson", method = "GCV"),
  fixed = list(formula = small, penalties = c(300, 20, 5, 50)),
  fixed_te = list(formula = 'te(age, seniority, k=6, bs="ps") + s(region, bs="re")', penalties = c(3, 0.2, 40))
)

run <- function(case) {
  criterion <- if (is.null(case$method)) "REML" else "GCV.Cp"
  fit <- gam(as.formula(paste("events ~ offset(log(exposure)) +", case$formula)),
    family = if (is.null(case$family)) "poisson" else case$family, data = prepare(cells), method = criterion,
    scale = if (identical(case$method, "GCV")) -1 else 0, sp = case$penalties)
  rows <- if (is.null(case$inside)) 1:30 else 1:29
  predicted <- predict(fit, transform(prepare(points[rows, ]), exposure = 1), se.fit = TRUE)
  tests <- summary(fit)
  column <- function(table, k) if (is.null(table)) list() else I(unname(table[, k]))
  case$inside <- NULL
  list(options = case, log_rate = as.vector(predicted$fit), std_error = as.vector(predicted$se.fit),
    edf = sum(fit$edf), deviance = deviance(fit), scale = fit$sig2, penalties = I(unname(fit$sp)),
    loglik = sum(dpois(cells$events, fitted(fit), log = TRUE)),
    smooth_edf = column(tests$s.table, 1), smooth_df = column(tests$s.table, 2),
    smooth_statistic = column(tests$s.table, 3), smooth_p_value = column(tests$s.table, 4),
    coefficient_names = I(rownames(tests$p.table)), coefficients = column(tests$p.table, 1),
    coefficient_errors = column(tests$p.table, 2), factor_statistic = column(tests$pTerms.table, 2))
}
lines <- sapply(cases, function(case) toJSON(run(case), auto_unbox = TRUE, digits = I(8)))
writeLines(c("{", paste0('"', names(cases), '": ', lines, c(rep(",", length(cases) - 1), "")), "}"), "mgcv.json")
