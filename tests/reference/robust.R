# Robust variances from survival and timereg, on spells.csv. From this folder: Rscript robust.R. Writes robust.json.
suppressMessages({ library(survival); library(timereg); library(jsonlite) })
sim <- read.csv("spells.csv")
row <- seq_len(nrow(sim)) - 1
sim$cause <- factor(ifelse(sim$event == 0, "none", ifelse(row %% 3 == 0, "death", "recovery")), c("none", "death", "recovery"))
sim$untied <- sim$exit + (row + 1) * 1e-6
times <- c(1, 3, 6, 10)

describe <- function(data) {
  data$row <- row
  curve <- function(...) survfit(Surv(entry, exit, event) ~ site, data, weights = w, id = row, cluster = life, robust = TRUE, ...)
  hazard <- curve()
  cox <- function(ties) {
    fit <- coxph(Surv(entry, exit, event) ~ age + group + x + strata(site), data, weights = w, cluster = life, ties = ties)
    list(std_error = sqrt(diag(fit$var)), wald = fit$wald.test[[1]], score = fit$rscore[[1]])
  }
  # survreg(cluster=) leaves the weights out of its dfbeta, so the sandwich is written out.
  law <- function(name) {
    fit <- survreg(Surv(exit - entry, event) ~ age + group + x, data, weights = w, dist = name, model = TRUE)
    sqrt(diag(crossprod(rowsum(data$w * residuals(fit, "dfbeta", weighted = FALSE), data$life))))
  }
  # The infinitesimal jackknife, by numerical differences.
  incidence <- function(w) summary(survfit(Surv(entry, exit, cause) ~ 1, cbind(data, v = w), weights = v, id = row, se.fit = FALSE), times = times)$pstate[, 2]
  base <- incidence(data$w)
  influence <- sapply(unique(data$life), function(one) (incidence(data$w * (1 + 1e-6 * (data$life == one))) - base) / 1e-6)
  list(
    kaplan_meier = summary(hazard[1], times = times)$std.err,
    nelson_aalen = hazard[1]$std.chaz[findInterval(times, hazard[1]$time)],
    efron = cox("efron"), breslow = cox("breslow"),
    weibull = law("weibull"), lognormal = law("lognormal"), loglogistic = law("loglogistic"),
    death = sqrt(rowSums(influence^2)))
}

lives <- transform(sim, w = 1, life = row %/% 3)
# For constant effects timereg updates the risk set at exits only, which is exact if nothing else changes it.
exits <- subset(lives, event == 1)
constant <- aalen(Surv(untied - entry, event) ~ const(age) + const(group) + const(x), exits, clusters = exits$life, n.sim = 0)
varying <- aalen(Surv(entry, untied, event) ~ age + group + x, lives, clusters = lives$life, max.time = 11, n.sim = 0)
write_json(list(
  amounts = describe(transform(sim, w = weight, life = row)),
  lives = describe(lives),
  both = describe(transform(sim, w = weight, life = row %/% 3)),
  lin_ying = sqrt(diag(constant$robvar.gamma)),
  aalen = sqrt(varying$robvar.cum[findInterval(times, varying$robvar.cum[, 1]), -1]),
  logrank = coxph(Surv(entry, exit, event) ~ group + strata(site), lives, cluster = life, ties = "breslow")$rscore[[1]]
), "robust.json", digits = 8, auto_unbox = TRUE)
