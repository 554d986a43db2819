"""An allocation as a table, layers and summary.json."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.jobs.allocate.inputs import PREDICTION_CRITERIA, AllocationInputs
from geonetdesign.jobs.allocate.maps import Maps
from geonetdesign.jobs.allocate.solution import Shares
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.results.record import Record
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Layer


def allocation_table(inputs: AllocationInputs, shares: Shares) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": list(inputs.names),
            "weight": shares.solution.weights,
            "observations": shares.counts.astype(np.int64),
            "variance": shares.variance,
            "sensitivity": shares.solution.sensitivity,
        }
    )


def allocation_layers(inputs: AllocationInputs, table: pd.DataFrame, maps: Maps) -> dict[str, Layer]:
    if inputs.places is None:
        return {}
    rows = table if inputs.placed is None else table.iloc[inputs.placed]
    ours = {str(name): column.to_numpy() for name, column in rows.items() if name != "name"}
    found = {"allocation": Layer(attach(inputs.places.frame, ours), inputs.places.name_column, "weight")}
    if inputs.geography is not None:
        study = inputs.geography.context.study
        found |= {"sites": layers.sites_layer(study)} if len(study.network) else {}
        found |= layers.evaluated_layers(study, Evaluation({}, maps.rasters, maps.columns, {}, 0))
    return found


def allocation_summary(
    inputs: AllocationInputs, request: AllocateOptions, shares: Shares, record: Record
) -> dict[str, Any]:
    more: dict[str, Any] = {}
    if request.criterion == "mean-variance":
        total = float(inputs.target_weights.sum())
        more["trace"] = {"before": total * shares.before, "after": total * shares.after}
    if request.criterion == "entropy":
        more["log_determinant_fall"] = shares.fall
    if shares.eigenfunctions is not None:
        more["eigenfunctions"] = shares.eigenfunctions
    return record.summary(
        {request.criterion: (shares.before, shares.after)},
        shares.after - shares.solution.gap,
        gap=shares.gap,
        converged=shares.converged,
        method=request.method,
        steps=shares.solution.steps,
        rounding={
            "value": shares.after + shares.rounding_cost,
            "cost": shares.rounding_cost,
            "cost_percent": rounding_percent(request, shares),
        },
        variance={"mean": shares.variance.mean(), "max": shares.variance.max()},
        counts={
            "observations": request.observations,
            "components": len(inputs.names),
            "weighted": np.count_nonzero(shares.solution.weights),
            "observed": np.count_nonzero(shares.counts),
        },
        **more,
        **inputs.summary,
    )


def rounding_percent(request: AllocateOptions, shares: Shares) -> float:
    """The rise of a variance; NaN for the logarithm of a determinant."""
    if request.criterion not in (*PREDICTION_CRITERIA, "trend-trace") or shares.after <= 0:
        return math.nan
    return 100 * shares.rounding_cost / shares.after
