"""Closures chosen from a history and judged on other times, beside other ways of choosing them.

python benchmarks/history.py [ozone] [wind] [colorado]

The rival needs python-sensors. The Irish wind comes from R's gstat, and Colorado's temperatures from R's fields.
"""

import io
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import report
from scipy.spatial.distance import cdist

import geonetdesign as gnd

OZONE = Path(__file__).resolve().parents[1] / "data" / "ozone"
WIND = """
suppressMessages(library(sp)); data(wind, package = "gstat")
degrees <- function(text) as.numeric(char2dms(as.character(text)))
stations <- data.frame(station = wind.loc$Code, longitude = degrees(wind.loc$Longitude),
                       latitude = degrees(wind.loc$Latitude))
history <- data.frame(date = sprintf("19%02d-%02d-%02d", wind$year, wind$month, wind$day), wind[-(1:3)])
"""
COLORADO = """
data(COmonthlyMet, package = "fields"); years <- CO.years > 1967
stations <- data.frame(station = paste0("s", seq_len(nrow(CO.loc))), longitude = CO.loc[, 1], latitude = CO.loc[, 2])
history <- data.frame(sprintf("%d-%02d-01", rep(CO.years[years], each = 12), 1:12),
                      matrix(aperm(CO.tmax[years, , ], c(2, 1, 3)), ncol = nrow(CO.loc)))
names(history) <- c("date", stations$station)
"""
RANDOM_DESIGNS = 20


def from_r(script):
    ending = 'write.csv(stations, row.names = FALSE); cat("---\\n"); write.csv(history, row.names = FALSE)'
    text = subprocess.check_output(["Rscript", "-"], input=script + ending, text=True)
    return tables(*map(io.StringIO, text.split("---\n")))


def tables(stations, history):
    """The stations with over 80 % of their readings."""
    stations, history = pd.read_csv(stations, dtype={"station": str}), pd.read_csv(history, index_col="date")
    stations = stations[history[stations["station"]].notna().mean().to_numpy() > 0.8].reset_index(drop=True)
    return stations, history[stations["station"]]


def rmse(estimates, later, closed):
    return float(np.sqrt(np.nanmean((np.asarray(estimates)[:, closed] - later.to_numpy()[:, closed]) ** 2)))


def filled(model, stations, later, closed):
    """Through the product's own fill, which sees only the stations that stay."""
    seen = later.loc[:, ~closed].reset_index()
    readings = gnd.Problem(model, network=stations[~closed], history=seen).fill().readings
    table = readings.pivot(index="time", columns="station", values="value")
    return table.reindex(index=later.index, columns=later.columns)


def kriged(model, stations, earlier, later, closed):
    """Simple kriging of the departures from each station's mean, under an exponential model."""
    lon, lat = np.radians(stations[["longitude", "latitude"]].to_numpy().T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    metres = 2 * 6_371_008.8 * np.arcsin(cdist(points, points) / 2)
    covariance = model.partial_sill * np.exp(-metres / model.range.metres) + model.nugget * np.eye(len(lon))
    means, estimates = earlier.mean().to_numpy(), []
    for departures in later.to_numpy() - means:
        seen = ~closed & ~np.isnan(departures)
        estimates.append(
            means + covariance[:, seen] @ np.linalg.solve(covariance[seen][:, seen], departures[seen])
        )
    return estimates


def by_pysensors(earlier, later, keep):
    """SSPOR on as many SVD modes as stations stay, of departures with gaps filled by the time's mean."""
    from pysensors import SSPOR
    from pysensors.basis import SVD

    def whole(table):
        departures = table - means[table.columns]
        return departures.T.fillna(departures.mean(axis=1)).T.to_numpy()

    means = earlier.mean()
    basis = SVD(n_basis_modes=min(keep, len(earlier)), random_state=0)
    fitted = SSPOR(basis=basis, n_sensors=keep).fit(whole(earlier), seed=0, quiet=True)
    kept = fitted.get_selected_sensors()
    closed = ~np.isin(np.arange(later.shape[1]), kept)
    return rmse(means.to_numpy() + fitted.predict(whole(later.iloc[:, kept])), later, closed)


def closures(design):
    return (design.sites["status"] == "removed").to_numpy()


def compare(title, stations, history, training, keep, most=None, seasonal=False):
    earlier, later, remove = history[training], history[~training], len(stations) - keep
    print(
        f"{title}: keeping {keep} of {len(stations)}; {len(earlier):,} times to learn from, {len(later):,} to judge"
    )
    problem = gnd.Problem(network=stations, history=earlier.reset_index(), seasonal=seasonal)
    design, learnt = problem.design(remove=remove, bound=False), problem.model
    closed = closures(design)
    own = np.sqrt(design.values["mean-variance"]["after"] * len(stations) / remove)
    note = (
        f"share {learnt.history.share:g}; backtest {design.backtest['rmse']:.3g}; the model's own {own:.3g}"
    )
    report(
        "  from the history",
        rmse(filled(learnt, stations, later, closed), later, closed),
        most=most,
        note=note,
    )
    if seasonal:
        return
    plain = learnt.replace(history=None)
    closed = closures(
        gnd.Problem(plain, network=stations, targets=stations).design(remove=remove, bound=False)
    )
    report("  a stationary design", rmse(kriged(plain, stations, earlier, later, closed), later, closed))
    report("  PySensors", by_pysensors(earlier, later, keep))
    rng = np.random.default_rng(0)
    drawn = [rng.permutation(len(stations)) < remove for _ in range(RANDOM_DESIGNS)]
    errors = [rmse(kriged(plain, stations, earlier, later, closed), later, closed) for closed in drawn]
    report(f"  random closures, mean of {RANDOM_DESIGNS}", np.mean(errors))


def first_half(history):
    return np.arange(len(history)) < len(history) // 2


def ozone():
    stations, history = tables(OZONE / "stations.csv", OZONE / "history.csv")
    compare("Ozone, halves (ppb)", stations, history, first_half(history), 49, most=8.6)
    compare("Ozone, alternate weeks", stations, history, np.arange(len(history)) // 7 % 2 == 0, 49, most=7.4)


def wind():
    stations, history = from_r(WIND)
    compare("Irish wind, halves (knots)", stations, history, first_half(history), 4)
    compare("The same, seasonal", stations, history, first_half(history), 4, seasonal=True)


def colorado():
    stations, history = from_r(COLORADO)
    keep = len(stations) // 3
    compare("Colorado's monthly highs, halves (°C)", stations, history, first_half(history), keep)
    compare("The same, seasonal", stations, history, first_half(history), keep, seasonal=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"ozone": ozone, "wind": wind, "colorado": colorado}
    for name in sys.argv[1:] or parts:
        parts[name]()
