"""A design for each state's mean.

Add eight stations to the acid deposition network: once for the map, and once for each state's mean.

    python examples/state_means.py [FOLDER]

Each design is then judged both ways. The model is illustrative, and the stations are those of data/acid.
"""

import argparse
from pathlib import Path

import geonetdesign as gnd

DATA = Path(__file__).resolve().parents[1] / "data" / "acid"
MODEL = gnd.Model(partial_sill=0.9, range="200 mi", nugget=0.05)
SPACING, ADDED = "50 mi", 8


def main(folder):
    network, states = DATA / "stations.shp", DATA / "region.geojson"
    problems = {
        "points": gnd.Problem(MODEL, network=network, targets=gnd.grid(states, spacing=SPACING)),
        "state means": gnd.Problem(MODEL, network=network, areas=states, spacing=SPACING),
    }
    designs = {
        name: each.design(add=ADDED, method="exchange", bound=False) for name, each in problems.items()
    }
    print(designs["state means"])
    designs["state means"].write(folder, overwrite=True)
    designs["state means"].plot().savefig(folder / "areas.png", dpi=80)

    for judged, problem in problems.items():
        today = problem.evaluate(criterion="mean-variance")["mean-variance"]
        for made_for, design in designs.items():
            after = problem.evaluate(design, criterion="mean-variance")["mean-variance"]
            print(
                f"The design for {made_for} cuts the variance of {judged} by {100 * (1 - after / today):.0f} %."
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("states"), help="default: %(default)s")
    main(parser.parse_args().folder)
