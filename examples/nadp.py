"""From an agency's table to a ranking.

Fit a year's H⁺ deposition in the eastern US, then rank the 11 candidates. The table is yours to supply.

TABLE is an annual table of the National Atmospheric Deposition Program's National Trends Network, as a CSV with
the columns site_id, lat, lon, hplus_kg_ha and complete (1 where the year meets its completeness criteria).
The candidates are a reconstruction, mostly model-recalled and unchecked: see data/acid/README.md.

    python examples/nadp.py TABLE [--out FOLDER]
"""

import argparse
from pathlib import Path

import pandas as pd

import geonetdesign as gnd

DATA = Path(__file__).resolve().parents[1] / "data" / "acid"
COLUMNS = ["site_id", "lat", "lon", "hplus_kg_ha", "complete"]
MICROMOLES_PER_CM2 = 9.92
"""In one kilogram of H⁺ a hectare."""


def eastern_sites(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, usecols=COLUMNS)
    sites = table[(table["complete"] == 1) & table["lon"].between(-100, 0)]
    print(f"{len(sites)} of the table's {len(table)} sites have a complete year and lie east of 100° W.\n")
    return sites.assign(hplus=pd.to_numeric(sites["hplus_kg_ha"]) * MICROMOLES_PER_CM2)


def run(sites: pd.DataFrame, out: Path | None) -> None:
    fit = gnd.fit(sites, value="hplus")
    print(fit, end="\n\n")
    ranking = gnd.Problem(
        fit.model,
        network=sites,
        candidates=DATA / "candidates.gpkg",
        targets=gnd.grid(DATA / "region.geojson", spacing="25 mi"),
        robust=True,
    ).rank("mean-variance", "max-variance", "covariance-parameters")
    print(ranking)
    print("\nThe candidates are a reconstruction; see data/acid/README.md.")
    if out is not None:
        fit.write(out / "fit")
        ranking.write(out / "ranking")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path)
    parser.add_argument("--out", type=Path, help="save the fit and the ranking under this folder")
    options = parser.parse_args()
    try:
        run(eastern_sites(options.table), options.out)
    except (OSError, ValueError, gnd.GeoNetDesignError) as error:
        parser.exit(2, f"Error: {error}\n")


if __name__ == "__main__":
    main()
