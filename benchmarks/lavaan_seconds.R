# Prints the CPU seconds of lavaan's second fit of a table, and then its standardised loadings.
# Usage: Rscript lavaan_seconds.R TABLE.csv MODEL.txt [ordered]
suppressMessages(library(lavaan))
given <- commandArgs(TRUE)
rows <- read.csv(given[1])
model <- paste(readLines(given[2], warn = FALSE), collapse = "\n")
options <- if (length(given) > 2) list(ordered = TRUE, parameterization = "theta") else list(meanstructure = TRUE)
for (attempt in 1:2) time <- system.time(fit <- do.call("sem", c(list(model, rows), options)))
cat(time[["user.self"]] + time[["sys.self"]], subset(standardizedSolution(fit), op == "=~")$est.std)
