"""Room to move.

Where each of five new stations can move, beside a lake that is out of bounds.

    python examples/leeway.py [--picture FILE.png]
"""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.figure import Figure

import geonetdesign as gnd

STATIONS = [[400, 500], [1500, 300], [3300, 600], [3700, 2100], [600, 2200], [1300, 1300]]
REGION = gpd.GeoDataFrame(geometry=[shapely.box(0, 0, 4000, 2600)])
LAKE = gpd.GeoDataFrame(geometry=[shapely.LineString([(2350, 950), (2650, 1450)]).buffer(260)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--picture", type=Path, default=Path("leeway.png"))
    picture = parser.parse_args().picture
    model = gnd.Model("matern", partial_sill=1, range=500, smoothness=1.5, error_variance=0.05)
    problem = gnd.Problem(model, network=STATIONS, targets=gnd.grid(REGION, spacing=200))
    figure = Figure(figsize=(7, 4.7), layout="constrained")
    axes = figure.subplots()
    LAKE.plot(ax=axes, color="0.85")
    axes.annotate("Excluded", LAKE.centroid[0].coords[0], ha="center", color="0.35")
    for percent in (25, 10):
        design = problem.design(add=5, exclude=LAKE, off_grid=True, leeway=percent, method="exchange")
        design.leeway.plot(ax=axes, facecolor="#0072B233", edgecolor="#0072B2", linewidth=0.6)
    print(design)
    added = design.added.get_coordinates().to_numpy()
    axes.plot(*np.transpose(STATIONS), "o", color="#222222", label="Existing station")
    axes.plot(*added.T, "*", color="#0072B2", markersize=12, markeredgecolor="white", label="Added")
    for name, place in zip(design.added.site_name, added, strict=True):
        axes.annotate(name, place, (0, -15), textcoords="offset points", ha="center")
    axes.set(
        title="Leeway for a loss of 10 % and of 25 %", xlim=(0, 4000), ylim=(0, 2600), xlabel="", ylabel=""
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(picture, dpi=90)


if __name__ == "__main__":
    main()
