# Reference values from survival and timereg. From this folder, with GAMTABLES_DATA set: Rscript survival.R
# Writes spells.csv (simulated) and survival.json.
suppressMessages({ library(survival); library(timereg); library(jsonlite) })
public <- function(name) read.csv(file.path(Sys.getenv("GAMTABLES_DATA"), "claims", name))

# Simulated spells with delayed entry, ties, censoring and weights together.
set.seed(1)
n <- 400
sim <- data.frame(age = sample(25:60, n, TRUE), group = sample(c("a", "b", "c"), n, TRUE), x = round(rnorm(n), 2),
  site = sample(c("north", "south"), n, TRUE), entry = sample(c(0, 0, 0.5, 1, 3), n, TRUE), weight = round(runif(n, 0.5, 3), 1))
rate <- with(sim, 0.2 * exp(-0.02 * (age - 40) + 0.3 * x + c(a = 0, b = 0.5, c = -0.3)[group]))
duration <- ceiling(4 * rweibull(n, 0.9, 1 / rate)) / 4
followed <- ceiling(runif(n, 1, 60)) / 4
sim <- transform(sim, exit = entry + pmin(duration, followed), event = as.integer(duration <= followed))
write.csv(sim, "spells.csv", row.names = FALSE, quote = FALSE)

channing <- with(subset(public("channing.csv"), age > ageentry), data.frame(entry = ageentry, exit = age, event = death, x = gender))
oldmort <- with(public("oldmort.csv"), data.frame(entry = enter, exit, event = as.integer(event == "True"), sex, region, x = imr.birth))

censored_at <- function(data, until) {
  transform(subset(data, entry < until), event = event * (exit <= until), exit = pmin(exit, until))
}

describe <- function(data, terms, profile, times) {
  data$w <- if (is.null(data$weight)) 1 else data$weight
  model <- as.formula(paste("Surv(entry, exit, event) ~", terms))
  curve <- function(...) {
    at <- summary(survfit(Surv(entry, exit, event) ~ 1, data, weights = w, robust = FALSE, ...), times = times)
    list(survival = at$surv, std_error = at$std.err, lower = at$lower, upper = at$upper)
  }
  cox <- function(ties) {
    fit <- coxph(model, data, weights = w, ties = ties, robust = FALSE, model = TRUE)
    at <- summary(survfit(fit, profile, conf.type = "log-log"), times = times)
    list(estimate = I(unname(coef(fit))), std_error = I(unname(sqrt(diag(vcov(fit))))), loglik = fit$loglik[2],
      tests = c(2 * diff(fit$loglik), fit$wald.test, fit$score), survival = at$surv, lower = at$lower, upper = at$upper)
  }
  # Aalen's regression is run without weights. aareg keeps ties as they are, where timereg breaks them at random.
  additive <- aareg(model, censored_at(data, max(times)), nmin = 1, test = "aalen")
  cumulative <- function(values) t(sapply(times, function(t) colSums(values[additive$times <= t, , drop = FALSE])))
  list(times = times, profile = as.list(profile), log_log = curve(conf.type = "log-log"), linear = curve(conf.type = "plain"),
    nelson_aalen = curve(stype = 2, ctype = 1, conf.type = "log-log"), efron = cox("efron"), breslow = cox("breslow"),
    aalen = list(estimate = cumulative(additive$coefficient), std_error = sqrt(cumulative(additive$coefficient^2)),
      z = unname(additive$test.statistic / sqrt(diag(additive$test.var))), chi_square = summary(additive)$chisq[1]))
}

# timereg, on times made distinct by their row numbers, as the tests make them too.
by_timereg <- function(data, terms, times, until) {
  data$exit <- data$exit + seq_len(nrow(data)) * 1e-7
  data <- censored_at(data, until)
  fit <- function(terms, data) aalen(as.formula(paste("Surv(entry, exit, event) ~", terms)), data, robust = 0, n.sim = 0, silent = 1)
  varying <- fit(paste(terms, collapse = " + "), data)
  # For constant effects timereg updates the risk set at exits only, which is exact if nothing else changes it.
  constant <- fit(paste0("const(", terms, ")", collapse = " + "), transform(subset(data, event == 1), exit = exit - entry, entry = 0))
  at <- function(table) table[findInterval(times, table[, 1]), -1]
  list(times = times, until = until, estimate = at(varying$cum), std_error = sqrt(at(varying$var.cum)),
    constant = I(as.vector(constant$gamma)), constant_error = I(sqrt(diag(as.matrix(constant$var.gamma)))))
}

profile <- data.frame(age = 50, group = "b", x = 0.5, site = "south")
stratified <- coxph(Surv(entry, exit, event) ~ age + x + strata(site), sim)
pieces <- survSplit(Surv(entry, exit, event) ~ ., sim, cut = c(2, 6), episode = "band")
for (k in 1:3) pieces[[paste0("x", k)]] <- pieces$x * (pieces$band == k)
in_bands <- Surv(entry, exit, event) ~ age + x1 + x2 + x3
banded <- coxph(in_bands, pieces)
# The hazard to time 9 of age 50 and x = 0.5, and its variance given the coefficients, band by band. Their own
# part of the variance is found by finite differences: survfit(id=) gives another figure for such a path.
path <- function(beta) {
  fixed <- coxph(in_bands, pieces, init = beta, iter.max = 0)
  fixed$var[] <- 0
  rowSums(sapply(1:3, function(k) {
    own <- data.frame(age = 50, x1 = 0.5 * (k == 1), x2 = 0.5 * (k == 2), x3 = 0.5 * (k == 3))
    with(summary(survfit(fixed, own), times = c(0, 2, 6, 9)[k + 0:1]), c(diff(-log(surv)), diff((std.err / surv)^2)))
  }))
}
slopes <- apply(1e-5 * diag(4), 1, function(h) (path(coef(banded) + h)[1] - path(coef(banded) - h)[1]) / 2e-5)
hazard <- path(coef(banded))
margin <- qnorm(0.975) * sqrt(hazard[2] + drop(slopes %*% vcov(banded) %*% slopes)) / hazard[1]
along <- function(curve) with(summary(curve, times = c(1, 4, 9)), list(survival = surv, lower = lower))
law <- function(name) {
  fit <- survreg(Surv(exit - entry, event) ~ age + group + x, sim, weights = weight, dist = name)
  list(estimate = unname(c(coef(fit), log(fit$scale))), std_error = unname(sqrt(diag(vcov(fit)))),
    survival = 1 - psurvreg(c(1, 4, 9), predict(fit, profile, type = "lp"), fit$scale, name))
}

causes <- function(start) {
  state <- factor(sim$event * (1 + (seq_len(n) %% 3 != 1)), 0:2, c("censored", "first", "second"))
  summary(survfit(Surv(start, sim$exit, state) ~ 1, id = seq_len(n)), times = c(1, 4, 9))
}

results <- list(
  causes = list(times = c(1, 4, 9), late = causes(sim$entry)$pstate, errors = causes(rep(0, n))$std.err[, 2:3]),
  simulated = describe(sim, "age + group + x", profile[1:3], c(0.5, 1, 3, 6, 10)),
  channing = describe(channing, "x", data.frame(x = 2), c(840, 900, 960, 1020, 1080)),
  oldmort = describe(oldmort, "sex + region + x", data.frame(sex = "male", region = "rural", x = 15), c(65, 70, 80, 90)),
  timereg = list(
    simulated = by_timereg(sim, c("age", "group", "x"), c(1.1, 3.1, 6.1), 10),
    channing = by_timereg(channing, "x", c(840.5, 960.5, 1080.5), 1100),
    oldmort = by_timereg(oldmort, c("sex", "region", "x"), c(65.0005, 70.0005, 80.0005), 90)),
  strata = c(list(estimate = unname(coef(stratified))), along(survfit(stratified, profile, conf.type = "log-log"))),
  bands = list(estimate = unname(coef(banded)), survival = I(exp(-hazard[1])), lower = I(exp(-hazard[1] * exp(margin)))),
  laws = sapply(c("weibull", "lognormal", "loglogistic"), law, simplify = FALSE))
lines <- sapply(results, toJSON, auto_unbox = TRUE, digits = I(10))
writeLines(c("{", paste0('"', names(lines), '": ', lines, c(rep(",", length(lines) - 1), "")), "}"), "survival.json")
