# Prints the standardised loadings of lavaan's ordinal fit of two factors with five items each.
suppressMessages(library(lavaan))
rows <- read.csv(commandArgs(TRUE)[1])
fit <- cfa("f =~ q0 + q1 + q2 + q3 + q4; g =~ q5 + q6 + q7 + q8 + q9", rows, ordered = names(rows))
cat(subset(standardizedSolution(fit), op == "=~")$est.std)
