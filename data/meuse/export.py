"""Rebuild this folder from the R package sp: python data/meuse/export.py [FOLDER]."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import from_origin

CELL = 40.0
NODATA = -9999.0
SAMPLE_COLUMNS = [
    "sample",
    "x",
    "y",
    "cadmium",
    "copper",
    "lead",
    "zinc",
    "elev",
    "om",
    "dist",
    "sqrt_dist",
    "ffreq",
    "soil",
]
GRID_COLUMNS = ["x", "y", "dist", "sqrt_dist", "ffreq", "soil"]


def from_r(name: str) -> pd.DataFrame:
    script = f"data({name}, package='sp'); write.csv({name}, stdout())"
    text = subprocess.run(["Rscript", "-e", script], check=True, capture_output=True, text=True).stdout
    table = pd.read_csv(io.StringIO(text), index_col=0).rename_axis("sample").reset_index()
    return table.assign(sqrt_dist=np.sqrt(table["dist"]).round(8))


def write_raster(grid: pd.DataFrame, column: str, path: Path) -> None:
    columns = ((grid["x"] - grid["x"].min()) / CELL).round().astype(int)
    rows = ((grid["y"].max() - grid["y"]) / CELL).round().astype(int)
    band = np.full((rows.max() + 1, columns.max() + 1), NODATA, dtype="float32")
    band[rows, columns] = grid[column]
    corner = from_origin(grid["x"].min() - CELL / 2, grid["y"].max() + CELL / 2, CELL, CELL)
    shape = {"height": band.shape[0], "width": band.shape[1], "count": 1, "dtype": band.dtype}
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        crs="EPSG:28992",
        transform=corner,
        nodata=NODATA,
        compress="deflate",
        **shape,
    ) as raster:
        raster.write(band, 1)
        raster.set_band_description(1, column)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    grid = from_r("meuse.grid")
    from_r("meuse")[SAMPLE_COLUMNS].to_csv(folder / "samples.csv", index=False)
    grid[GRID_COLUMNS].to_csv(folder / "grid.csv", index=False)
    for column in ("dist", "sqrt_dist"):
        write_raster(grid, column, folder / f"{column}.tif")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
