"""Wells: where, and how deep.

Fit a vertical range to nests of wells, then choose where and how deep to put six more screens.

    python examples/well_screens.py [FOLDER]

The nitrate values are simulated, so the fit can be held against the truth. All the nests have shallow screens, and
only those in the west reach the deep water.
"""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial.distance import cdist

import geonetdesign as gnd

CRS, CORNER, SIZE = "EPSG:28992", np.array([150_000, 450_000]), np.array([6000, 4000])
RANGE, VERTICAL_RANGE, NUGGET = 1500, 12, 0.05


def simulated_wells(seed=0):
    random = np.random.default_rng(seed)
    screens = np.array(
        [
            [x, y, depth]
            for x, y in random.uniform(0, SIZE, (40, 2))
            for depth in ([3, 8, 15, 30] if x < SIZE[0] / 2 else [3, 8])
        ]
    )
    scaled = screens / [RANGE, RANGE, VERTICAL_RANGE]
    covariance = np.exp(-cdist(scaled, scaled)) + NUGGET * np.eye(len(screens))
    nitrate = 10 + np.linalg.cholesky(covariance) @ random.standard_normal(len(screens))
    columns = {"depth": screens[:, 2], "nitrate": nitrate}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(screens[:, :2] + CORNER), crs=CRS)


def main(folder):
    wells = simulated_wells()
    model = gnd.fit(wells, value="nitrate", depth="depth").model
    error = model.fit["standard_errors"]["vertical_range"]
    print(
        f"The vertical range is {model.vertical_range.rounded(3)} ± {error:.1f}; the truth is {VERTICAL_RANGE} m."
    )

    aquifer = gnd.grid(gpd.GeoSeries([shapely.box(*CORNER, *CORNER + SIZE)], crs=CRS), spacing="200 m")
    problem = gnd.Problem(model, network=wells, targets=aquifer, depth="depth", depths=[5, 30])
    design = problem.design(add=6, min_spacing="300 m", method="exchange", bound=False)
    print(design)
    print("The new screens are at", ", ".join(f"{depth:g} m" for depth in design.added["depth"]))
    design.write(folder, overwrite=True)
    design.plot().savefig(folder / "depth.png", dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("wells"), help="default: %(default)s")
    main(parser.parse_args().folder)
