# Usage: Rscript call.R
# gstat 2.1-6 on scattered nodes, where no distances tie. A call is linear in R's normal numbers, so a regression on
# them gives its exact law. Each file holds doubles: the mean, then the covariance.
suppressMessages(library(gstat))
nodes <- read.csv("nodes.csv")
data <- read.csv("data.csv")
model <- vgm(0.9, "Exp", 3, 0.1, anis = c(30, 0.4))
record <- function(name, formula, terms, ...) {
  g <- gstat(formula = formula, locations = ~x + y, data = data, model = model, nmax = 5, ...)
  n <- nrow(nodes)
  nsim <- n + 20
  set.seed(7)
  fields <- t(as.matrix(predict(g, nodes, nsim = nsim, debug.level = 0)[, -(1:2)]))
  set.seed(7)
  sample(n)
  trend <- matrix(rnorm(terms * nsim), nsim, terms, byrow = TRUE)
  noise <- cbind(1, trend, matrix(rnorm(n * nsim), nsim))
  map <- solve(crossprod(noise), crossprod(noise, fields))
  stopifnot(max(abs(noise %*% map - fields)) < 1e-5)
  writeBin(c(map[1, ], crossprod(map[-1, ])), paste0(name, ".bin"))
}
record("simple", z ~ 1, 0, beta = 0.5)
record("maxdist", z ~ 1, 0, beta = 0.5, maxdist = 2.5)
record("vdist", z ~ 1, 0, beta = 0.5, maxdist = 5, vdist = TRUE)
record("ordinary", z ~ 1, 1)
record("universal", z ~ x + y, 3)
