# Makes meuse.csv, gstat's kriging of log(zinc) at every 40th cell of the Meuse grid.
# Run from the repository's root: Rscript tests/data/gstat/make.R
suppressPackageStartupMessages(library(gstat))
samples <- read.csv("data/meuse/samples.csv")
cells <- read.csv("data/meuse/grid.csv")
cells <- cells[seq(1, nrow(cells), by = 40), c("x", "y", "dist")]
# Centred copies keep gstat's polynomial trend well conditioned.
centre <- function(frame) transform(frame, u = (x - 180000) / 1000, v = (y - 331500) / 1000)

cases <- list(
  exponential = list(log(zinc) ~ 1, vgm(0.6, "Exp", 300, 0.05)),
  spherical = list(log(zinc) ~ u + v, vgm(0.6, "Sph", 900, 0.05)),
  gaussian = list(log(zinc) ~ u + v + I(u^2) + I(u * v) + I(v^2), vgm(0.5, "Gau", 400, 0.1)),
  matern = list(log(zinc) ~ 1, vgm(0.6, "Mat", 200, 0.05, kappa = 1.3)),
  powered = list(log(zinc) ~ 1, vgm(0.6, "Exc", 300, 0.05, kappa = 1.4)),
  anisotropic = list(log(zinc) ~ 1, vgm(0.6, "Exp", 500, 0.05, anis = c(30, 0.4))),
  covariate = list(log(zinc) ~ dist, vgm(0.2, "Exp", 300, 0.05)),
  noisy = list(log(zinc) ~ 1, vgm(0.6, "Exp", 300, Err = 0.1)),
  known = list(log(zinc) ~ 1, vgm(0.6, "Exp", 300, 0.05), beta = 5.9)
)
for (name in names(cases)) {
  case <- cases[[name]]
  kriged <- krige(case[[1]], ~ x + y, centre(samples), centre(cells), case[[2]], beta = case$beta, debug.level = 0)
  cells[[paste0(name, "_prediction")]] <- signif(kriged$var1.pred, 12)
  cells[[paste0(name, "_variance")]] <- signif(kriged$var1.var, 12)
}
write.csv(cells, "tests/data/gstat/meuse.csv", row.names = FALSE)
