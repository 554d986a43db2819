"""Which components to observe.

Fedorov's Figures 1 and 2: how to share 100 observations among 49 correlated quantities, at three levels of noise.

    python examples/fedorov_components.py [FOLDER]

The 49 components have the covariance Kᵢⱼ = 0.02·min(i, j)·(50 − max(i, j)). The dearer precision is,
the more the D-optimal weights leave the ends, where little is unknown to begin with.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import geonetdesign as gnd

INDEX = np.arange(1, 50)
COVARIANCE = 0.02 * np.minimum.outer(INDEX, INDEX) * (50 - np.maximum.outer(INDEX, INDEX))
OBSERVATIONS = 100
NOISE_OVER_OBSERVATIONS = (0.01, 0.1, 1)


def allocate(ratio, criterion):
    return gnd.allocate(
        covariance_matrix=COVARIANCE,
        observations=OBSERVATIONS,
        error_variance=ratio * OBSERVATIONS,
        criterion=criterion,
    )


def main(folder):
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    weights, variances = figure.subplots(1, 2)
    print("sigma^2/N    ln det D  largest D_ii   support  least tr D")
    for ratio in NOISE_OVER_OBSERVATIONS:
        best = allocate(ratio, "D")
        variance, support = best.table["variance"], INDEX[best.weights > 0]
        trace = allocate(ratio, "mean-variance").summary["trace"]["after"]
        print(
            f"{ratio:9g}  {best.values['entropy']['after']:10.6f}  {variance.max():12.6f}  "
            f"{support[0]:2} to {support[-1]}  {trace:10.5f}"
        )
        weights.plot(INDEX, best.weights, ".-", label=f"σ²/N = {ratio:g}")
        variances.plot(INDEX, variance, ".-")
    weights.set(title="Figure 1: D-optimal weights", xlabel="Component", ylabel="Weight")
    variances.set(
        title="Figure 2: variance of prediction", xlabel="Component", ylabel="$D_{ii}$", ylim=(0, None)
    )
    weights.legend(frameon=False, loc="lower center")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "fedorov.png", dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("fedorov"), help="default: %(default)s")
    main(parser.parse_args().folder)
