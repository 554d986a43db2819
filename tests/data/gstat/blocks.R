# Block kriging of log(zinc) on Meuse, each block as the mean of its 40 m cells.
# Run from the repository's top folder: Rscript tests/data/gstat/blocks.R
suppressMessages({library(sp); library(gstat)})
samples <- read.csv("data/meuse/samples.csv")
coordinates(samples) <- ~x + y
models <- list(
  spherical = vgm(0.59, "Sph", 900, nugget = 0.05),
  exponential = vgm(0.7, "Exp", 450, nugget = 0.02),
  gaussian = vgm(0.5, "Gau", 400, nugget = 0.11)
)
# The west and south edges of each block. gstat holds weights in single precision, in which 1/256 is exact.
blocks <- expand.grid(west = c(178600, 179400, 180200), south = c(330000, 331200, 332400))
side <- 640
offsets <- expand.grid(x = seq(20, side, 40) - side / 2, y = seq(20, side, 40) - side / 2)
centres <- SpatialPoints(cbind(x = blocks$west, y = blocks$south) + side / 2)
rows <- list()
for (name in names(models)) for (trend in c("known", "constant", "linear")) {
  formula <- if (trend == "linear") log(zinc) ~ x + y else log(zinc) ~ 1
  found <- krige(formula, samples, centres, models[[name]], block = offsets, debug.level = 0,
                 beta = if (trend == "known") 5.9)
  rows[[length(rows) + 1]] <- data.frame(covariance = name, trend, blocks, side,
                                         prediction = found$var1.pred, variance = found$var1.var)
}
write.csv(do.call(rbind, rows), "tests/data/gstat/blocks.csv", row.names = FALSE, quote = FALSE)
