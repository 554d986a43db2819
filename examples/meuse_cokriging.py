"""Cheap measurements for a dear one.

Let zinc and copper stand in for lead, which is hidden at every second of the Meuse samples.

    python examples/meuse_cokriging.py [FOLDER]

It predicts the hidden values with and without cokriging, and then places six sites that measure only the two cheaper
metals, for the sake of lead alone.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import geonetdesign as gnd

DATA = Path(__file__).resolve().parents[1] / "data" / "meuse"
METALS = ["lead", "zinc", "copper"]


def draw(fit, hidden, predictions):
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    cross, *panels = figure.subplots(1, 3)
    bins = fit.variogram.query("variable == 'lead' and other == 'zinc'")
    nugget, term = fit.model.coregionalisation
    distance = np.linspace(0, bins["distance"].max(), 100)
    rise = 1 - np.exp(-distance / term.shape.range.metres)
    cross.plot(
        bins["distance"], bins["semivariance"], "o", distance, nugget.sills[0][1] + term.sills[0][1] * rise
    )
    cross.set(title="Cross-variogram: lead and zinc", xlabel="Distance (m)", ylabel="Of the logarithms")
    for axes, (title, predicted) in zip(panels, predictions.items(), strict=True):
        axes.loglog(np.exp(predicted), hidden["lead"], ".", [30, 700], [30, 700])
        axes.set(title=title, xlabel="Predicted lead (mg/kg)", ylabel="Hidden lead (mg/kg)")
        axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks([50, 100, 200, 400], ["50", "100", "200", "400"])
    return figure


def main(folder):
    samples = pd.read_csv(DATA / "samples.csv")
    hidden = samples[1::2]
    survey = {
        "network": samples.assign(lead=samples["lead"].drop(hidden.index)),
        "input_crs": 28992,
        "value": METALS,
    }
    predictions = {}
    for title, cokriging in (("Kriging lead alone", False), ("Cokriging", True)):
        fit = gnd.fit(**survey, transform="log", cokriging=cokriging)
        predictions[title] = (
            gnd.Problem(fit.model, **survey, targets=hidden).map().targets["prediction_lead"].to_numpy()
        )
        error = np.sqrt(np.mean((predictions[title] - np.log(hidden["lead"])) ** 2))
        print(f"{title}: the RMSE of log(lead) at the {len(hidden)} hidden sites is {error:.3f}.")

    problem = gnd.Problem(
        fit.model,
        **survey,
        targets=pd.read_csv(DATA / "grid.csv")[::8],
        measure=["zinc", "copper"],
        variable_weight={"zinc": 0, "copper": 0},
    )
    design = problem.design(add=6, method="exchange", bound=False)
    print(design)
    design.write(folder, overwrite=True)
    draw(fit, hidden, predictions).savefig(folder / "cokriging.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("metals"), help="default: %(default)s")
    main(parser.parse_args().folder)
