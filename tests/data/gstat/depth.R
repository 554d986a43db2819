# Three-dimensional kriging of log(zinc) on Meuse, with the samples' elevation as the third coordinate.
# Run from the repository's top folder: Rscript tests/data/gstat/depth.R
suppressMessages({library(sp); library(gstat)})
samples <- read.csv("data/meuse/samples.csv")
coordinates(samples) <- ~x + y + elev
cells <- read.csv("data/meuse/grid.csv")[seq(1, 3103, 250), c("x", "y")]
places <- merge(cells, data.frame(elev = c(6, 8.5)))
targets <- places
coordinates(targets) <- ~x + y + elev
# The last two of anis are the minor and the vertical range, as shares of the major one.
models <- list(
  spherical = vgm(0.59, "Sph", 900, nugget = 0.05, anis = c(0, 0, 0, 1, 4 / 900)),
  exponential = vgm(0.7, "Exp", 450, anis = c(40, 0, 0, 0.5, 3 / 450)),
  nested = vgm(0.2, "Gau", 300, anis = c(0, 0, 0, 1, 2 / 300),
               add.to = vgm(0.4, "Exp", 1000, nugget = 0.05, anis = c(0, 0, 0, 1, 2 / 1000)))
)
rows <- list()
for (name in names(models)) for (trend in c("constant", "linear")) {
  formula <- if (trend == "linear") log(zinc) ~ x + y else log(zinc) ~ 1
  found <- krige(formula, samples, targets, models[[name]], debug.level = 0)
  rows[[length(rows) + 1]] <- data.frame(model = name, trend, places,
                                         prediction = found$var1.pred, variance = found$var1.var)
}
write.csv(do.call(rbind, rows), "tests/data/gstat/depth.csv", row.names = FALSE, quote = FALSE)
