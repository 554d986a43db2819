"""The acid-deposition study.

Zimmerman (2006), section 5: which of 11 sites should join a network of 19? The sites are a reconstruction.

data/acid/README.md says how far to trust them. The paper does not give its grid's outline, or the fit under a
constant mean, so several of each are tried.

    python examples/acid_deposition.py [--picture FILE.png]
"""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geonetdesign as gnd

DATA = Path(__file__).resolve().parents[1] / "data" / "acid"
CRITERIA = {"K": "max-variance", "EK": "max-empirical", "CP": "covariance-parameters"}
PAPER = {
    "quadratic": {"K": "Charlottesville", "EK": "Charlottesville", "CP": "Charleston"},
    "constant": dict.fromkeys(CRITERIA, "Minneapolis"),
}
PAPER_ERRORS = {"1": 0.40, "x": 0.071, "y": 0.13, "x²": 0.016, "xy": 0.024, "y²": 0.031}
EARTH_RADIUS = 39.5876  # in hundreds of miles, the paper's unit


def outlines() -> dict[str, gpd.GeoDataFrame]:
    stations, candidates = (gpd.read_file(DATA / name) for name in ("stations.shp", "candidates.gpkg"))
    shapes = {
        "the sites' convex hull": pd.concat([stations, candidates]).union_all().convex_hull,
        "the network's bounding box": shapely.box(*stations.total_bounds),
    }
    drawn = {name: gpd.GeoDataFrame(geometry=[shape], crs=stations.crs) for name, shape in shapes.items()}
    return {"land east of 97° W": gpd.read_file(DATA / "region.geojson"), **drawn}


def rank(region: gpd.GeoDataFrame, trend: str, miles: float) -> gnd.Ranking:
    return gnd.Problem(
        gnd.Model("exponential", partial_sill=0.901, range=f"{miles} mi", trend=trend),
        network=DATA / "stations.shp",
        candidates=DATA / "candidates.gpkg",
        targets=gnd.grid(region, spacing="25 mi"),
    ).rank(list(CRITERIA))


def compare(case: str, ranking: gnd.Ranking, paper: dict[str, str]) -> None:
    print(case)
    ranked = ranking.candidates.set_index("name")
    for symbol, criterion in CRITERIA.items():
        ranks = ranked[f"{criterion.replace('-', '_')}_rank"]
        place = ranks[paper[symbol]]
        verdict = "agrees" if place == 1 else f"differs: the paper's is number {place} here"
        print(f"  {symbol:<3} paper {paper[symbol]:<16} ours {ranks.idxmin():<16} {verdict}")


def standard_errors() -> np.ndarray:
    """Of the quadratic mean's coefficients, from (X'Σ⁻¹X)⁻¹. They need only the sites and the covariance."""
    stations = gpd.read_file(DATA / "stations.shp").to_crs(4326)
    longitude, latitude = np.radians(stations.get_coordinates().to_numpy()).T
    # The paper gives no origin or projection, so these are equirectangular about the stations' centroid.
    x = EARTH_RADIUS * np.cos(latitude.mean()) * (longitude - longitude.mean())
    y = EARTH_RADIUS * (latitude - latitude.mean())
    up = np.c_[np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    arcs = 2 * EARTH_RADIUS * np.arcsin(np.linalg.norm(up[:, None] - up, axis=2) / 2)
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    information = terms.T @ np.linalg.solve(0.901 * np.exp(-arcs / 0.517), terms)
    return np.sqrt(np.diag(np.linalg.inv(information)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--picture", type=Path, default=Path("acid-deposition.png"))
    picture = parser.parse_args().picture
    print("The sites are a reconstruction; see data/acid/README.md.\n")
    print("Standard errors of the quadratic mean's coefficients")
    for (term, paper), ours in zip(PAPER_ERRORS.items(), standard_errors(), strict=True):
        print(f"  {term:<3} paper {paper:<6.3f} ours {ours:<7.4f} {100 * (ours / paper - 1):+5.1f} %")
    regions = outlines()
    rankings = {name: rank(region, "quadratic", 51.7) for name, region in regions.items()}
    for name, ranking in rankings.items():
        compare(f"Quadratic mean, range 51.7 mi, over {name}", ranking, PAPER["quadratic"])
    land = next(iter(regions))
    for miles in (200, 225, 250, 300, 350):
        compare(
            f"Constant mean, assumed range {miles} mi, over {land}",
            rank(regions[land], "constant", miles),
            PAPER["constant"],
        )
    rankings[land].plot().savefig(picture, dpi=110)


if __name__ == "__main__":
    main()
