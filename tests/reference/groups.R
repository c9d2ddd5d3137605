# Reference values of survdiff, cox.zph and hclust. From this folder, with GAMTABLES_DATA set: Rscript groups.R
suppressMessages({ library(survival); library(jsonlite) })
public <- function(name) read.csv(file.path(Sys.getenv("GAMTABLES_DATA"), "claims", name))
sim <- read.csv("spells.csv")
mgus2 <- with(public("mgus2.csv"), data.frame(exit = futime, event = death, group = cut(age, c(0, 59, 74, 200)), site = sex))
channing <- with(subset(public("channing.csv"), age > ageentry), data.frame(entry = ageentry, exit = age, event = death, x = gender))
oldmort <- with(public("oldmort.csv"), data.frame(entry = enter, exit, event = as.integer(event == "True"), sex, region, x = imr.birth))

# survdiff takes no delayed entry, so the simulated spells are seen from 0 here.
differences <- function(data) {
  plain <- survdiff(Surv(exit, event) ~ group, data)
  list(logrank = plain$chisq, observed = plain$obs, expected = plain$exp,
    strata = survdiff(Surv(exit, event) ~ group + strata(site), data)$chisq,
    peto = survdiff(Surv(exit, event) ~ group + strata(site), data, rho = 1)$chisq,
    exponential = anova(glm(event ~ site + group + offset(log(exit)), poisson, data))$Deviance[3])
}

proportionality <- function(data, terms, ...) {
  fit <- coxph(as.formula(paste("Surv(entry, exit, event) ~", terms)), data, model = TRUE, ...)
  tests <- sapply(c("km", "rank", "identity", "log"), function(kind) unname(cox.zph(fit, kind)$table[, 1]), simplify = FALSE)
  c(tests, list(spread = I(unname(apply(as.matrix(residuals(fit, "scaledsch")), 2, sd)))))
}

set.seed(1)
points <- matrix(round(rnorm(24), 2), 8)
masses <- c(1, 9, 2, 30, 5, 1, 14, 3)
cost <- outer(masses, masses) / outer(masses, masses, "+") * as.matrix(dist(points))^2
tree <- hclust(as.dist(cost), "ward.D", members = masses)

results <- list(
  survdiff = list(simulated = differences(sim), mgus2 = differences(mgus2)),
  zph = list(
    simulated = proportionality(sim, "age + group + x"),
    breslow = proportionality(sim, "age + group + x + strata(site)", ties = "breslow"),
    channing = proportionality(channing, "x"),
    oldmort = proportionality(oldmort, "sex + region + x")),
  ward = list(points = points, masses = masses, heights = tree$height, three = cutree(tree, 3)))
writeLines(toJSON(results, auto_unbox = TRUE, digits = I(10)), "groups.json")
