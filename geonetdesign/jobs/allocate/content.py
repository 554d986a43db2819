"""An allocation as a table, layers and summary.json."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.jobs.allocate.inputs import PREDICTION_CRITERIA, Subject
from geonetdesign.jobs.allocate.maps import Maps
from geonetdesign.jobs.allocate.solution import Outcome, Request
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.evaluation import Survey
from geonetdesign.results.record import Record
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Layer


def allocation_table(subject: Subject, outcome: Outcome) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "name": list(subject.names),
            "weight": outcome.solution.weights,
            "observations": outcome.counts.astype(np.int64),
            "variance": outcome.variance,
            "sensitivity": outcome.solution.sensitivity,
        }
    )


def allocation_layers(subject: Subject, table: pd.DataFrame, maps: Maps) -> dict[str, Layer]:
    if subject.places is None:
        return {}
    rows = table if subject.placed is None else table.iloc[subject.placed]
    ours = {str(name): column.to_numpy() for name, column in rows.items() if name != "name"}
    found = {"allocation": Layer(attach(subject.places.frame, ours), subject.places.name_column, "weight")}
    if subject.geography is not None:
        study = subject.geography.setting.study
        found |= {"sites": layers.sites_layer(study)} if len(study.network) else {}
        found |= layers.surveyed_layers(study, Survey({}, maps.rasters, maps.columns, {}, 0))
    return found


def allocation_summary(
    subject: Subject, request: Request, outcome: Outcome, record: Record
) -> dict[str, Any]:
    more: dict[str, Any] = {}
    if request.criterion == "mean-variance":
        total = float(subject.target_weights.sum())
        more["trace"] = {"before": total * outcome.before, "after": total * outcome.after}
    if request.criterion == "entropy":
        more["log_determinant_fall"] = outcome.fall
    if outcome.eigenfunctions is not None:
        more["eigenfunctions"] = outcome.eigenfunctions
    return record.summary(
        {request.criterion: (outcome.before, outcome.after)},
        outcome.after - outcome.solution.gap,
        gap=outcome.gap,
        converged=outcome.converged,
        method=request.method,
        steps=outcome.solution.steps,
        rounding={
            "value": outcome.after + outcome.rounding_cost,
            "cost": outcome.rounding_cost,
            "cost_percent": rounding_percent(request, outcome),
        },
        variance={"mean": outcome.variance.mean(), "max": outcome.variance.max()},
        counts={
            "observations": request.observations,
            "components": len(subject.names),
            "weighted": np.count_nonzero(outcome.solution.weights),
            "observed": np.count_nonzero(outcome.counts),
        },
        **more,
        **subject.summary,
    )


def rounding_percent(request: Request, outcome: Outcome) -> float:
    """The rise of a variance; NaN for the logarithm of a determinant."""
    if request.criterion not in PREDICTION_CRITERIA or outcome.after <= 0:
        return math.nan
    return 100 * outcome.rounding_cost / outcome.after
