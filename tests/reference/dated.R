# A GAM in calendar time, attained age and month of onset, on claims that are split into single days here.
# Run in this folder: Rscript dated.R
library(mgcv); library(jsonlite)
set.seed(1)
n <- 1200
month <- 365.25 / 12
first <- as.Date("2018-01-01"); last <- as.Date("2021-12-31")
onset <- first + sample(-300:1460, n, replace = TRUE)
birth <- onset - sample(round(30 * 365.25):round(60 * 365.25), n, replace = TRUE)
days <- data.frame(claim = rep(1:n, each = 365), day = 0:364)
days <- within(days, {
  date <- onset[claim] + day
  seniority <- (day + 0.5) / month
  year <- 1970 + (as.numeric(date) + 0.5) / 365.25
  attained_age <- (as.numeric(date - birth[claim]) + 0.5) / 365.25
  onset_month <- as.integer(format(onset, "%m"))[claim]
  rate <- 0.25 * exp(-0.08 * seniority + 0.4 * sin(year - 2018) - 0.002 * (attained_age - 42)^2 +
                     0.4 * cos(pi * onset_month / 6))
  event <- as.integer(runif(n * 365) < rate / month)
})
days <- subset(days, ave(event, claim, FUN = cumsum) - event == 0 & date >= first & date <= last)
final <- days[!duplicated(days$claim, fromLast = TRUE), ]
write.csv(data.frame(birth = birth[final$claim], onset = onset[final$claim], end = final$date, status = final$event),
          "dated.csv", row.names = FALSE, quote = FALSE)

fit <- gam(event ~ seniority + s(year, k = 5, bs = "cr") + s(attained_age, k = 5, bs = "cr") +
             s(onset_month, k = 6, bs = "cc"), poisson, days, offset = rep(-log(month), nrow(days)), method = "REML",
           knots = list(onset_month = seq(1, 13, length.out = 6)))
points <- data.frame(seniority = c(1.5, 4.5, 8.5, 2.5, 6.5, 10.5), year = c(2018.3, 2019, 2019.6, 2020.2, 2021, 2021.7),
                     attained_age = c(33, 38.5, 43, 48.2, 53, 58), onset_month = c(1, 3, 6, 8, 10, 12))
predicted <- predict(fit, points, se.fit = TRUE)
# Along one claim, from its onset on 2019-04-01 at the age of 55.25, for 11 months.
along <- data.frame(seniority = (1:1100 - 0.5) / 100, onset_month = 4)
along <- transform(along, year = 2019 + 90 / 365 + seniority / 12, attained_age = 55.25 + seniority / 12)
write_json(list(points = points, log_rate = as.numeric(predicted$fit), std_error = as.numeric(predicted$se.fit),
                edf = sum(fit$edf), along = sum(exp(predict(fit, along))) / 100),
           "dated.json", digits = 6, auto_unbox = TRUE, pretty = TRUE)
