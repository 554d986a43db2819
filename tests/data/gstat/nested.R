# Makes nested.csv, gstat's kriging of log(zinc) under sums of structures at every 40th cell of the Meuse grid.
# Run from the repository's root: Rscript tests/data/gstat/nested.R
suppressPackageStartupMessages(library(gstat))
samples <- read.csv("data/meuse/samples.csv")
cells <- read.csv("data/meuse/grid.csv")
cells <- cells[seq(1, nrow(cells), by = 40), c("x", "y", "dist")]

axes <- c(30, 0.4)
cases <- list(
  two = list(log(zinc) ~ 1, vgm(0.45, "Sph", 1200, add.to = vgm(0.15, "Sph", 250, 0.05))),
  three = list(
    log(zinc) ~ dist,
    vgm(0.1, "Gau", 900, add.to = vgm(0.1, "Mat", 150, kappa = 1.3, add.to = vgm(0.05, "Exp", 60)))
  ),
  anisotropic = list(
    log(zinc) ~ 1,
    vgm(0.4, "Exp", 900, anis = axes, add.to = vgm(0.2, "Gau", 200, 0.05, anis = axes))
  ),
  noisy = list(log(zinc) ~ 1, vgm(0.4, "Exp", 700, add.to = vgm(0.2, "Sph", 300, Err = 0.1)))
)
for (name in names(cases)) {
  kriged <- krige(cases[[name]][[1]], ~ x + y, samples, cells, cases[[name]][[2]], debug.level = 0)
  cells[[paste0(name, "_prediction")]] <- signif(kriged$var1.pred, 12)
  cells[[paste0(name, "_variance")]] <- signif(kriged$var1.var, 12)
}
write.csv(cells, "tests/data/gstat/nested.csv", row.names = FALSE)
