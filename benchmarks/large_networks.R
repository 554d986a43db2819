# gstat's side of large_networks.py, run in a folder that holds stations.csv (x, y, z) and cells.csv (x, y).
#   Rscript large_networks.R PARTIAL_SILL RANGE NUGGET
# Writes kriged.bin: the seconds for one cell and for all of them, then the predictions, then the variances.
suppressPackageStartupMessages(library(gstat))
given <- as.numeric(commandArgs(TRUE))
g <- gstat(NULL, "z", z ~ 1, ~ x + y, read.csv("stations.csv"), model = vgm(given[1], "Exp", given[2], given[3]), nmax = 50)
cells <- read.csv("cells.csv")
seconds <- function(work) sum(system.time(work)[1:2])
invisible(predict(g, cells[1, ], debug.level = 0))
start <- seconds(predict(g, cells[1, ], debug.level = 0))
whole <- seconds(kriged <- predict(g, cells, debug.level = 0))
writeBin(c(start, whole, kriged$z.pred, kriged$z.var), "kriged.bin")
