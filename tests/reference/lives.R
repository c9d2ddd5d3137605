# Reference values of pyears. From this folder, with GAMTABLES_DATA set: Rscript lives.R
suppressMessages({ library(survival); library(jsonlite) })
lives <- read.csv(file.path(Sys.getenv("GAMTABLES_DATA"), "claims", "oldmort.csv"))
found <- pyears(
  Surv(exit - enter, event == "True") ~ tcut(enter, 60:101, labels = 60:100) +
    tcut(birthdate + enter, 1859:1881, labels = 1859:1880) + sex,
  lives, scale = 1, data.frame = TRUE
)$data
names(found)[1:2] <- c("age", "year")
found <- transform(found, age = as.integer(as.character(age)), year = as.integer(as.character(year)))
margin <- function(by) aggregate(found[c("pyears", "event")], found[by], sum)
# Sums, with a weight that differs in each cell, stand for the cells themselves.
weight <- with(found, sin(age + 100 * year + (sex == "male") / 2))
write_json(list(age = margin("age"), year = margin("year"), sex = margin("sex"),
  weighted = colSums(weight * found[c("pyears", "event")])), "lives.json", digits = 10, dataframe = "columns")
