"""Satellites beside a station.

Cabannes (1980), Figure 1, for a network of our own: in a smooth field, three measurements close together give
the slope at a station, and improve the map far around.

The last panel shows how little of that survives a measurement error of 1 % of the field's spread.
His closing advice, three close measurements at every station in place of one new station, is printed last.

    python examples/cabannes_satellites.py [--picture FILE.png]
"""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.figure import Figure

import geonetdesign as gnd

STATIONS = np.array([[0.7, 0.6], [2.2, 0.5], [3.4, 1.0], [1.9, 1.6], [0.8, 2.4], [3.0, 2.5]])
WIDTH, HEIGHT, CELL = 4.0, 3.0, 0.04
OFFSET = 0.001
LEVELS = np.linspace(0, 1.2, 13)


def study(error_variance: float) -> gnd.Satellites:
    model = gnd.Model("gaussian", partial_sill=1, range=1, error_variance=error_variance)
    region = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, WIDTH, HEIGHT)])
    problem = gnd.Problem(model, network=STATIONS, targets=gnd.grid(region, spacing=CELL))
    return problem.satellites(OFFSET, count=2)


def draw(exact: gnd.Satellites, noisy: gnd.Satellites) -> Figure:
    figure = Figure(figsize=(12, 3.3), layout="constrained")
    panels = [
        ("Six stations", exact, "before"),
        ("Three close measurements at one", exact, "after"),
        ("The best such under measurement error", noisy, "after"),
    ]
    for axes, (title, result, side) in zip(figure.subplots(1, 3), panels, strict=True):
        frame = {"levels": LEVELS, "extent": (0, WIDTH, 0, HEIGHT), "origin": "upper"}
        filled = axes.contourf(result.raster(f"variance_{side}"), cmap="YlOrBr", **frame)
        axes.contour(result.raster(f"variance_{side}"), colors="0.3", linewidths=0.4, **frame)
        axes.plot(*STATIONS.T, "ko", markersize=4)
        if side == "after":
            chosen = STATIONS[result.sites.satellite_rank.argmin()]
            axes.plot(*chosen, "^", markersize=13, fillstyle="none", color="#0072B2", markeredgewidth=2)
        axes.set(title=f"{title}\nmean variance {result.values['mean-variance'][side]:.3f}", aspect="equal")
    figure.colorbar(filled, ax=figure.axes, label="Kriging variance")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--picture", type=Path, default=Path("cabannes.png"))
    picture = parser.parse_args().picture
    exact, noisy = study(0.0), study(1e-4)
    print(exact, noisy, sep="\n\n")
    print("\nFall in the mean variance  three measurements at every station  one new station")
    for case, result in (("exact measurements", exact), ("with error", noisy)):
        every, new = (result.summary[key]["gain_percent"] for key in ("whole_network", "new_station"))
        print(f"{case:<25}  {every:33.1f} %  {new:13.1f} %")
    draw(exact, noisy).savefig(picture, dpi=90)


if __name__ == "__main__":
    main()
