# gstat's side of cokriging.py, run in a folder that holds stations.csv (x, y, then the variables) and cells.csv.
# Writes kriged.bin: the processor time of the prediction, then each variable's predictions and variances.
#   Rscript cokriging.R given RANGE        an exponential structure and a nugget, whose sills are in sills.csv
#   Rscript cokriging.R FAMILY all|full    fit.lmc at the second variable's own range, on all stations or the full ones
suppressPackageStartupMessages(library(gstat))
arguments <- commandArgs(TRUE)
stations <- read.csv("stations.csv")
variables <- names(stations)[-(1:2)]
of_each <- function(table) {
  g <- NULL
  for (name in variables) {
    g <- gstat(g, name, as.formula(paste(name, "~ 1")), ~ x + y, table[!is.na(table[[name]]), ])
  }
  g
}
g <- of_each(stations)
if (arguments[1] == "given") {
  sills <- read.csv("sills.csv", header = FALSE)
  for (u in seq_along(variables)) for (v in u:length(variables)) {
    model <- vgm(sills[u, v], "Exp", as.numeric(arguments[2]), sills[length(variables) + u, v])
    g <- gstat(g, unique(variables[c(u, v)]), model = model)
  }
} else {
  own <- suppressWarnings(fit.variogram(variogram(g[variables[2]]), vgm(NA, arguments[1], NA, NA)))
  g <- gstat(g, model = vgm(1, arguments[1], own$range[2], 1), fill.all = TRUE)
  # From all the stations gstat takes pseudo cross-variograms, whose lag of 0 it cannot fit.
  empirical <- variogram(of_each(if (arguments[2] == "all") stations else na.omit(stations)))
  g <- fit.lmc(empirical[empirical$dist > 0, ], g, correct.diagonal = 1.01)
}
cells <- read.csv("cells.csv")
seconds <- sum(system.time(kriged <- predict(g, cells, debug.level = 0))[1:2])
writeBin(c(seconds, unlist(kriged[2 + seq_len(2 * length(variables))], use.names = FALSE)), "kriged.bin")
