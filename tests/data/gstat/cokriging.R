# Makes cokriging.csv, gstat's cokriging at every 40th cell of the Meuse grid. Lead is measured at every second
# station, copper at two in three, and zinc, which is not logged, at all but every tenth.
# Run from the repository's root: Rscript tests/data/gstat/cokriging.R
suppressPackageStartupMessages(library(gstat))
samples <- read.csv("data/meuse/samples.csv")
cells <- read.csv("data/meuse/grid.csv")
cells <- cells[seq(1, nrow(cells), by = 40), c("x", "y", "dist")]
row <- seq_len(nrow(samples)) - 1
measured <- list(lead = row %% 2 == 0, copper = row %% 3 != 0, zinc = row %% 10 != 0)
response <- c(lead = "log(lead)", copper = "log(copper)", zinc = "zinc")

nugget <- matrix(c(0.05, 0.02, 15, 0.02, 0.07, 12, 15, 12, 20000), 3)
short <- matrix(c(0.10, -0.02, 30, -0.02, 0.04, 5, 30, 5, 30000), 3)
long <- matrix(c(0.45, 0.25, 180, 0.25, 0.20, 110, 180, 110, 110000), 3)
cases <- list(
  ordinary = list(trend = "1", axes = c(0, 1)),
  universal = list(trend = "dist", axes = c(30, 0.5)),
  simple = list(trend = "1", axes = c(0, 1), means = c(4.8, 3.5, 470))
)
for (name in names(cases)) {
  case <- cases[[name]]
  model <- function(u, v) {
    vgm(long[u, v], "Sph", 950, anis = case$axes,
        add.to = vgm(short[u, v], "Exp", 120, nugget[u, v], anis = case$axes))
  }
  g <- NULL
  for (u in 1:3) {
    g <- gstat(g, names(response)[u], as.formula(paste(response[u], "~", case$trend)), locations = ~ x + y,
               data = samples[measured[[u]], ], model = model(u, u), beta = case$means[u])
  }
  for (pair in list(c(1, 2), c(1, 3), c(2, 3))) g <- gstat(g, names(response)[pair], model = model(pair[1], pair[2]))
  kriged <- predict(g, cells, debug.level = 0)
  for (variable in names(response)) {
    cells[[paste0(name, "_prediction_", variable)]] <- signif(kriged[[paste0(variable, ".pred")]], 12)
    cells[[paste0(name, "_variance_", variable)]] <- signif(kriged[[paste0(variable, ".var")]], 12)
  }
}
write.csv(cells, "tests/data/gstat/cokriging.csv", row.names = FALSE)
