# One call of gstat: Rscript gstat.R JOB.R OUTPUT
# JOB.R sets the names that drivers.py reads from its JSON. OUTPUT holds the version as a string, and then doubles:
# the seconds, the realisations, and the normal numbers that the call drew after its path.
suppressMessages(library(gstat))
files <- commandArgs(TRUE)
job <- source(files[1])$value
grid <- expand.grid(x = seq_len(job$shape[1]) - 1, y = seq_len(job$shape[2]) - 1)
kind <- c(spherical = "Sph", exponential = "Exp")[[job$type]]
range <- job$range[1] / if (kind == "Exp") 3 else 1
model <- vgm(job$sill, kind, range, nugget = job$nugget, anis = c(job$azimuth, job$range[2] / job$range[1]))
given <- list(formula = z ~ 1, locations = ~x + y, model = model)
if (job$known_mean) given$beta <- 0
if (length(job$data)) {
  given$data <- setNames(as.data.frame(matrix(job$data, ncol = 3, byrow = TRUE)), c("x", "y", "z"))
} else {
  given$dummy <- TRUE
}
g <- do.call(gstat, c(given, job$arguments))
set.seed(job$seed)
time <- system.time(fields <- predict(g, grid, nsim = job$count, debug.level = 0))
set.seed(job$seed)
path <- sample(nrow(grid))
noise <- rnorm((length(path) + 1) * job$count)
output <- file(files[2], "wb")
writeBin(packageDescription("gstat")$Version, output)
writeBin(c(time[["user.self"]] + time[["sys.self"]], as.matrix(fields[, -(1:2)]), noise), output)
close(output)
