# Serves benchmarks/peer.py: reads one R expression a line, and answers with its seconds and its value.
suppressMessages({ library(mgcv); library(survival) })
requests <- file("stdin", "r")
while (length(line <- readLines(requests, 1))) {
  invisible(gc())
  start <- Sys.time()
  value <- eval(parse(text = line), globalenv())
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  cat(seconds, if (is.atomic(value) && length(value) == 1) format(value, digits = 12) else "", "\n")
  flush(stdout())
}
