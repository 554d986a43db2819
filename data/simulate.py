"""Write the two simulated studies: python data/simulate.py. Their READMEs state the models."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from affine import Affine
from scipy.spatial.distance import cdist

DATA = Path(__file__).parent


def root_of(xy, sill, reach, nugget):
    """The Cholesky factor of an exponential covariance."""
    return np.linalg.cholesky(sill * np.exp(-cdist(xy, xy) / reach) + nugget * np.eye(len(xy)))


def soil(folder, random):
    """A flood plain beside a winding river, in the open Atlantic so that it is taken for no real place."""
    size, west, north = 50.0, 500_000.0, 4_002_000.0
    x, y = np.meshgrid(np.arange(60) * size + size / 2, np.arange(40) * size + size / 2)
    along = np.linspace(-200, 3200, 700)
    river = np.column_stack([along, 450 + 300 * np.sin(along / 420)])
    distance = cdist(np.column_stack([x.ravel(), y.ravel()]), river).min(axis=1).reshape(x.shape)
    plain = (y > 450 + 300 * np.sin(x / 420)) & (distance < 1100)
    cells = np.where(plain, np.sqrt(distance / 1100).round(3), -9999).astype("float32")
    placing = {"crs": "EPSG:32625", "transform": Affine(size, 0, west, 0, -size, north), "nodata": -9999}
    path = folder / "simulated_river.tif"
    with rasterio.open(
        path, "w", "GTiff", 60, 40, 1, dtype="float32", compress="deflate", **placing
    ) as raster:
        raster.write(cells, 1)

    chosen = random.choice(np.flatnonzero(plain), 100, replace=False)
    xy = np.column_stack([west + x.flat[chosen], north - y.flat[chosen]]) + random.integers(-20, 21, (100, 2))
    logarithms = 7 - 2.5 * cells.flat[chosen] + root_of(xy, 0.15, 300, 0.03) @ random.normal(size=100)
    samples = {"name": [f"Simulated {n}" for n in range(1, 101)], "x": xy[:, 0], "y": xy[:, 1]}
    table = pd.DataFrame({**samples, "zinc": np.exp(logarithms)})
    table.to_csv(folder / "simulated_samples.csv", index=False, float_format="%.0f")


def air(folder, random):
    """Three towns' worth of close stations, and a few between them."""
    towns = np.repeat([[30, 40], [110, 90], [150, 25]], 6, axis=0) + random.normal(0, 6, (18, 2))
    km = np.vstack([towns, random.uniform([0, 0], [180, 120], (12, 2))])
    names = [f"SIM{n:02}" for n in range(1, 31)]
    places = {"longitude": -33 + km[:, 0] / 90, "latitude": 36 + km[:, 1] / 111}
    pd.DataFrame({"station": names, **places}).round(4).to_csv(folder / "simulated_stations.csv", index=False)

    days = pd.date_range("2024-05-01", periods=120, name="date")
    values = random.normal(size=(120, 30)) @ root_of(km, 120, 150, 0).T
    values += random.normal(55, 4, 30) + random.normal(size=(120, 30)) * random.uniform(1, 5, 30)
    wide = pd.DataFrame(values.round(1), days, pd.Index(names, name="station"))
    readings = wide.stack().rename("ozone")[random.random(values.size) > 0.04]
    readings.to_csv(folder / "simulated_readings.csv")


if __name__ == "__main__":
    soil(DATA / "simulated-soil", np.random.default_rng(1))
    air(DATA / "simulated-air", np.random.default_rng(2))
