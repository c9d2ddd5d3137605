# Cluster sandwiches of Poisson regressions on claims split by month, written out from the formula.
# Run in this folder: Rscript robust_cells.R
library(survival); library(mgcv); library(jsonlite)
set.seed(1)
n <- 300
life <- sample(200, n, replace = TRUE)
time <- rexp(n, 0.35 * rgamma(200, 3, 3)[life])
claims <- data.frame(id = life, age = sample(38:43, n, replace = TRUE), exit = round(pmin(time, 6), 4) ,
                     event = as.integer(time < 6), weight = round(rlnorm(n, 7, 0.6)),
                     coin = ifelse(life %% 3 == 0, "tails", "heads"))
write.csv(claims, "robust_cells.csv", row.names = FALSE, quote = FALSE)
rows <- survSplit(Surv(exit, event) ~ ., claims, cut = 1:5, episode = "month")
rows <- transform(rows, seniority = month - 0.5, time = exit - tstart)
meat <- function(X, mean) crossprod(rowsum(X * rows$weight * (rows$event - mean), rows$id))
sandwich <- function(X, mean) {
  bread <- solve(crossprod(X, X * rows$weight * mean))
  bread %*% meat(X, mean) %*% bread
}
tight <- glm.control(1e-13, 100)
plain <- glm(event ~ age + seniority + coin + offset(log(time)), quasipoisson, rows, weights = weight, control = tight)
errors <- sqrt(diag(sandwich(model.matrix(plain), fitted(plain))))

cells <- aggregate(cbind(exits = weight * event, exposure = weight * time) ~ age + seniority + coin, rows, sum)
penalty <- 20000
smooth <- gam(exits ~ s(seniority, k = 5, bs = "cr") + coin + offset(log(exposure)), quasipoisson, cells, sp = penalty,
              method = "REML")
X <- predict(smooth, transform(rows, exposure = time), type = "lpmatrix")
bread <- smooth$Vp / smooth$sig2
robust <- bread %*% meat(X, drop(exp(X %*% coef(smooth))) * rows$time) %*% bread + smooth$Vp - smooth$Ve

reference <- 0.5 * exp(-0.15 * (rows$month - 1) - 0.02 * (rows$age - 40))
smr <- sum(rows$weight * rows$event) / sum(rows$weight * rows$time * reference)
smr_error <- smr * sqrt(drop(sandwich(matrix(1, nrow(rows)), smr * reference * rows$time)))

Z <- cbind(1, qlogis(1 - exp(-reference)))
line <- c(0, 1)
for (step in 1:100) {
  rate <- drop(log1p(exp(Z %*% line)))
  G <- Z * drop(plogis(Z %*% line)) / rate
  line <- line + drop(solve(crossprod(G, G * rows$weight * rate * rows$time),
                            crossprod(G, rows$weight * (rows$event - rate * rows$time))))
}
write_json(list(glm = list(errors = unname(errors), wald = unname(coef(plain)[4] / errors[4])^2),
                gam = list(penalty = penalty, error = sqrt(robust[2, 2])),
                smr = c(smr, smr_error), brass = sqrt(diag(sandwich(G, rate * rows$time)))),
           "robust_cells.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
