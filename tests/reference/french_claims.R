# Reference values on the real French claims (CASdatasets), prepared here without gamtables.
# From this folder, with GAMTABLES_DATA set: Rscript french_claims.R. Writes french_claims.json.
suppressMessages({ library(mgcv); library(survival); library(jsonlite) })
raw <- read.csv(file.path(Sys.getenv("GAMTABLES_DATA"), "claims", "freptftempdis.csv.gz"))
month <- 365.25 / 12
onset <- as.Date(raw$OccurDate)
year <- function(text) as.integer(substr(text, 1, 4))
birthday <- substr(raw$BirthDate, 6, 10)
birthday[birthday == "02-29" & year(raw$OccurDate) %% 4 != 0] <- "02-28"
days <- as.numeric(as.Date(raw$ExitDate) - onset) + 1
spells <- data.frame(
  age = year(raw$OccurDate) - year(raw$BirthDate) - (substr(raw$OccurDate, 6, 10) < birthday),
  entry = pmax(as.numeric(as.Date("2005-01-01") - onset), 0) / month,
  exit = pmin(days / month, 36),
  event = raw$JobComebackType != "on-going" & days <= 1096,
  contract = raw$UWType)
spells <- subset(spells, age >= 20 & age <= 66 & exit > entry)

cells <- pyears(Surv(exit - entry, event) ~ tcut(entry, 0:36) + age + contract, spells, scale = 1, data.frame = TRUE)$data
cells <- data.frame(age = as.numeric(as.character(cells$age)), seniority = as.integer(cells[[1]]) - 0.5,
  contract = factor(cells$contract), events = cells$event, exposure = cells$pyears)
fit <- gam(events ~ s(age, k = 13, bs = "cr") + s(seniority, k = 13, bs = "cr") + ti(age, seniority, k = 13) +
  contract + offset(log(exposure)), poisson, subset(cells, seniority < 35), method = "REML")
points <- expand.grid(age = c(20, 25, 35, 45, 55, 60, 66), seniority = c(0, 1, 6, 12, 24, 34))
standard <- "standard policy in a collective agreement"
log_rate <- predict(fit, transform(points, seniority = seniority + 0.5, contract = standard, exposure = 1))

# Whittaker-Henderson as a GAM with a coefficient for each cell, so that mgcv finds the REML optimum.
sheet <- lapply(c("events", "exposure"), function(name) as.vector(xtabs(cells[[name]] ~ cells$seniority + cells$age)[1:35, ]))
exits <- sheet[[1]]
each <- diag(47 * 35)
rough <- function(n) crossprod(diff(diag(n), differences = 2))
# mgcv wants a row for each coefficient: cells with no exposure get a negligible one.
exposure <- pmax(sheet[[2]], 1e-12)
whittaker <- gam(exits ~ each - 1 + offset(log(exposure)), poisson, method = "REML",
  paraPen = list(each = list(rough(47) %x% diag(35), diag(47) %x% rough(35))))
months <- c(1, 3, 6, 12, 24)

write_json(list(
  spells = nrow(spells), exits = sum(spells$event), cells = nrow(cells),
  exits_by_month = as.vector(tapply(cells$events, cells$seniority, sum)),
  exposure_by_month = as.vector(tapply(cells$exposure, cells$seniority, sum)),
  exposure_by_age = as.vector(tapply(cells$exposure, cells$age, sum)),
  edf = sum(fit$edf), deviance = deviance(fit), contract = standard,
  age = points$age, seniority = points$seniority, log_rate = as.vector(log_rate),
  whittaker_edf = sum(whittaker$edf), whittaker_rates = unname(exp(coef(whittaker))[35 * c(5, 25, 40) + c(1, 7, 25)]),
  months = months, kaplan_meier = summary(survfit(Surv(entry, exit, event) ~ 1, spells), times = months)$surv
), "french_claims.json", auto_unbox = TRUE, digits = I(12))
