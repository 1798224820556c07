# Prints the fewest effective draws a second that JAGS gets on a weight of Bollen's model.
# JAGS has no covariance matrix with zeros, so each pair of correlated errors shares a latent.
# Usage: Rscript bollen_jags.R political_democracy.csv
suppressMessages(library(rjags))
rows <- as.matrix(read.csv(commandArgs(TRUE)[1]))
pairs <- rbind(c(1, 5), c(2, 4), c(2, 6), c(3, 7), c(4, 8), c(6, 8))
shared <- t(sapply(1:11, function(j) c(row(pairs)[pairs == j], 7, 7)[1:2]))  # 7 is none
text <- "model {
  for (r in 1:N) {
    f[r, 3] ~ dnorm(0, tf[3])
    f[r, 1] ~ dnorm(b[1] * f[r, 3], tf[1])
    f[r, 2] ~ dnorm(b[2] * f[r, 3] + b[3] * f[r, 1], tf[2])
    for (k in 1:6) { e[r, k] ~ dnorm(0, te[k]) }
    e[r, 7] <- 0
    for (j in 1:11) {
      y[r, j] ~ dnorm(a[j] + w[j] * f[r, factor[j]] + e[r, shared[j, 1]] + e[r, shared[j, 2]], ty[j])
    }
  }
  for (j in 1:11) { a[j] ~ dnorm(0, 0.001); ty[j] ~ dgamma(1, 0.5); w[j] ~ dnorm(0, 0.01) }
  for (k in 1:3) { b[k] ~ dnorm(0, 0.01); tf[k] ~ dgamma(1, 0.5) }
  for (k in 1:6) { te[k] ~ dgamma(1, 0.5) }
}"
markers <- replace(rep(NA, 11), c(1, 5, 9), 1)
data <- list(y = rows, N = nrow(rows), factor = rep(1:3, c(4, 4, 3)), shared = shared, w = markers)
start <- list(w = ifelse(is.na(markers), 1, NA), a = colMeans(rows), .RNG.seed = 1,
              .RNG.name = "base::Mersenne-Twister")
seconds <- system.time({
  chain <- jags.model(textConnection(text), data, start, quiet = TRUE)
  update(chain, 1000, progress.bar = "none")
  draws <- coda.samples(chain, c("w", "b"), 10000, progress.bar = "none")
})[["user.self"]]
sizes <- effectiveSize(draws)
cat(min(sizes[sizes > 0]) / seconds)
