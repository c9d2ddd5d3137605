# Reference values for the further terms and families, on the simulated cells of mgcv.R. From this folder:
# Rscript mgcv_terms.R. Writes mgcv_terms.json, and the columns that it adds to the cells in cells_more.csv.
suppressMessages({ library(mgcv); library(survival); library(jsonlite) })
set.seed(2)

cells <- read.csv("cells.csv", stringsAsFactors = TRUE)
n <- nrow(cells)
more <- data.frame(sex = sample(c("F", "M"), n, TRUE), month = sample(12, n, TRUE), share = round(runif(n), 2))
middle <- cells$seniority + 0.5
rate <- exp(-0.7 - 0.6 * log(middle) + 0.3 * cos((cells$age - 20) / 11) + 0.2 * sin(more$month * pi / 6) +
  more$share * 0.5 * cos(middle / 4) + c(0, -0.4, 0.2)[cells$contract] * (1 - middle / 7 + sin(middle / 2) / 2) +
  0.2 * (more$sex == "M") * (cells$contract == "b"))
more$events <- rpois(n, cells$exposure * rate)
more$spread <- rnbinom(n, mu = cells$exposure * rate, size = 8)
write.csv(more, "cells_more.csv", row.names = FALSE, quote = FALSE)
cells <- transform(cbind(cells[names(cells) != "events"], more), seniority = middle, sex = factor(sex))
rows <- seq(1, n, 25)

base <- 's(age, k=8, bs="cr") + s(log(seniority), k=8, bs="cr")'
fit_of <- function(terms, response = "events", family = poisson, ...) {
  gam(as.formula(paste(response, "~ offset(log(exposure)) +", terms)), family, cells, method = "REML", ...)
}
figures <- function(fit, ...) {
  x <- predict(fit, type = "lpmatrix")[rows, ]
  list(log_rate = as.vector(x %*% coef(fit)), std_error = sqrt(unname(rowSums(x %*% fit$Vp * x))),
    edf = sum(fit$edf), deviance = deviance(fit), ...)
}
case <- function(terms, ...) figures(fit_of(terms, ...), formula = terms)

cases <- list(
  cc = case(paste(base, '+ s(month, k=7, bs="cc")')),
  cc_ti = case(paste(base, '+ s(month, k=6, bs="cc") + ti(month, seniority, k=5, bs=c("cc", "cr"))')),
  by_number = case(paste(base, '+ s(seniority, by=share, k=7, bs="cr")')),
  by_number_te = case(paste(base, "+ te(age, seniority, by=share, k=4)")),
  crossed = case(paste(base, "+ contract*sex")),
  nested = case(paste(base, "+ sex + contract:sex + contract:share")),
  three_way = case(paste(base, "+ contract*sex*share")),
  random_pair = case(paste(base, '+ contract + sex + s(contract, sex, bs="re")')),
  random_slope = case(paste(base, '+ share + s(share, contract, bs="re")'))
)
cases$cc_period <- figures(fit_of(paste(base, '+ s(month, k=7, bs="cc")'), knots = list(month = seq(1, 13, 2))),
  formula = paste(base, '+ s(month, k=7, bs="cc", period=12)'))
terms <- paste(base, '+ s(salary, bs="cr") + ti(age, seniority, k=4) + contract')
cases$select <- figures(fit_of(terms, select = TRUE), formula = terms, options = list(select = TRUE))
terms <- paste(base, "+ contract")
fit <- fit_of(terms, "spread", nb())
cases$negbin <- figures(fit, formula = terms, options = list(family = "negbin"), theta = fit$family$getTheta(TRUE),
  loglik = as.numeric(logLik(fit)))

# A curve for each level, from mgcv's own basis and penalty, handed to it as penalised columns. Its "fs" splits the
# straight part into two directions that rounding errors choose, and this version of mgcv has no "sz".
smooth <- smoothCon(s(seniority, k = 7, bs = "cr"), cells, scale.penalty = FALSE)[[1]]
levels <- model.matrix(~ contract - 1, cells)
by_level <- function(levels, columns) tensor.prod.model.matrix(list(levels, columns))
with_columns <- function(columns, penalties, ...) {
  cells$columns <<- columns
  fit_of(paste(base, "+ columns"), paraPen = list(columns = penalties), ...)
}
contrasts <- qr.Q(qr(rep(1, 3)), complete = TRUE)[, -1]
cases$sz <- figures(with_columns(by_level(levels %*% contrasts, smooth$X), list(diag(2) %x% smooth$S[[1]])),
  formula = paste(base, '+ s(seniority, contract, k=7, bs="sz")'))
wiggles <- mgcv:::nat.param(smooth$X, smooth$S[[1]], 5, type = 1)$X[, 1:5]
parts <- lapply(list(3:7, 2, 1), function(k) diag(3) %x% diag(as.numeric(1:7 %in% k)))
cases$fs <- figures(with_columns(by_level(levels, cbind(1, middle - mean(middle), wiggles)), parts),
  formula = paste(base, '+ s(seniority, contract, k=7, bs="fs")'))
own_fs <- figures(fit_of(paste(base, '+ s(seniority, contract, k=7, bs="fs", xt="cr")')))

terms <- paste(base, "+ ti(age, seniority, k=4) + contract")
fit <- fit_of(terms)
x <- predict(fit, type = "lpmatrix")[rows, ]
first_order <- fit$Vp + fit$db.drho %*% solve(fit$outer.info$hess, t(fit$db.drho))
unconditional <- list(formula = terms, plain = sqrt(unname(rowSums(x %*% fit$Vp * x))),
  first_order = sqrt(unname(rowSums(x %*% first_order * x))), whole = sqrt(unname(rowSums(x %*% fit$Vc * x))),
  edf = sum(fit$edf), corrected_edf = sum(fit$edf2))

table_of <- function(fit) list(names = names(coef(fit)), estimate = unname(coef(fit)), error = sqrt(unname(diag(vcov(fit)))))
spells <- read.csv("spells.csv", stringsAsFactors = TRUE)
cox <- function(terms) table_of(coxph(as.formula(paste("Surv(entry, exit, event) ~", terms)), spells))
others <- list(
  glm = table_of(glm(events ~ offset(log(exposure)) + age + log(seniority) + contract * sex, poisson, cells)),
  cox_crossed = cox("age + group*site"), cox_slopes = cox("age + group + age:group"), cox_nested = cox("age + site + group:site")
)
everything <- c(list(cases = cases, mgcv_fs = own_fs, unconditional = unconditional), others)
writeLines(toJSON(everything, auto_unbox = TRUE, digits = I(8)), "mgcv_terms.json")
