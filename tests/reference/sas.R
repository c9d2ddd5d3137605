# Writes tests/io/samples/claims.sas7bdat, three simulated claims. Run from the root of the project.
claims <- data.frame(
  DT_SURV = as.Date(c("2008-01-01", "2008-02-01", "1959-12-31")),
  DT_FIN = as.numeric(as.Date(c("2008-01-10", NA, "2008-12-31")) - as.Date("1960-01-01")),
  MOTIF = c("Décès", "", "Décès"),
  ZONE = c(1, 2, 30)
)
haven::write_sas(claims, "tests/io/samples/claims.sas7bdat")
