"""Write history.csv and stations.csv from the data set ozone2 of an installed R package fields."""

import subprocess
from pathlib import Path

SCRIPT = """
data(ozone2, package = "fields")
readings <- data.frame(as.Date(ozone2$dates, "%y%m%d"), round(ozone2$y, 3))
names(readings) <- c("date", ozone2$station.id)
write.csv(readings, "history.csv", row.names = FALSE, quote = FALSE, na = "")
stations <- data.frame(station = ozone2$station.id, longitude = ozone2$lon.lat[, 1], latitude = ozone2$lon.lat[, 2])
write.csv(stations, "stations.csv", row.names = FALSE, quote = FALSE)
"""

if __name__ == "__main__":
    subprocess.run(["Rscript", "-"], input=SCRIPT, text=True, cwd=Path(__file__).parent, check=True)
