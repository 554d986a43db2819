"""An allocation in words, tables and figures."""

import math
from collections.abc import Collection

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.errors import counted
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.jobs.allocate.content import rounding_percent
from geonetdesign.jobs.allocate.inputs import AllocationInputs
from geonetdesign.jobs.allocate.maps import Maps
from geonetdesign.jobs.allocate.solution import Shares
from geonetdesign.results.phrases import change, number, percent
from geonetdesign.results.record import Record
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.writers.content.parts import Chart, Map, Series, Story, Table

_ROWS = 50
_BARS = 20


def allocation_story(
    inputs: AllocationInputs,
    request: AllocateOptions,
    shares: Shares,
    record: Record,
    maps: Maps,
    layers: Collection[str],
) -> Story:
    order = np.lexsort((-shares.solution.weights, -shares.counts))
    order = order[shares.solution.weights[order] > 0]
    observed = np.count_nonzero(shares.counts)
    fitted = inputs.geography.context.fitted if inputs.geography else None
    method = "Newton's method" if request.method == "newton" else "Fedorov's exchange"
    which = "all" if observed == len(inputs.names) else f"{observed:,} of the"
    return Story(
        title="How to share the observations",
        headline=f"Share the {counted(request.observations, 'observation')} among {which} "
        f"{counted(len(inputs.names), inputs.noun)}: that {_effect(request, shares)}.",
        notes=_notes(inputs, request, shares, maps),
        figures=_figures(inputs, request.criterion, shares, maps, layers, order),
        tables=[_table(inputs, shares, order)],
        facts={**inputs.facts, "Method": f"{method}, {counted(shares.solution.steps, 'step')}"},
        model_figures=fitted.story.model_figures if fitted else (),
        model_tables=fitted.story.model_tables if fitted else (),
        warnings=record.warnings,
        command=record.command_line,
    )


def _effect(request: AllocateOptions, shares: Shares) -> str:
    rounded = shares.after + shares.rounding_cost
    if math.isinf(shares.rounding_cost):
        return "is too few to estimate the trend"
    if request.criterion == "entropy":
        return "leaves the least joint uncertainty about all of them"
    if request.criterion == "trend-trace":
        today = "" if math.isinf(shares.before) else f" from {number(shares.before, 4)}"
        return f"brings the summed variance of the trend's coefficients{today} to {number(rounded, 4)}"
    return change(get_criterion(request.criterion), shares.before, rounded)


def _notes(inputs: AllocationInputs, request: AllocateOptions, shares: Shares, maps: Maps) -> list[str]:
    value = f"{request.criterion} is {number(shares.after, 7)}"
    if request.criterion == "entropy":
        value = f"ln det D is {number(shares.after, 7) if math.isfinite(shares.after) else 'minus infinity'}"
    if request.criterion == "mean-variance":
        value += f" (tr AD is {number(shares.after * inputs.target_weights.sum(), 7)})"
    notes = [
        f"With the exact weights {value}. No weights can do better by more than {shares.solution.gap:.2g}."
    ]
    if math.isfinite(shares.rounding_cost):
        cost, share = shares.rounding_cost, rounding_percent(request, shares)
        in_percent = "" if math.isnan(share) else f", or {percent(share)}"
        said = f"adds {cost:.3g}{in_percent}" if cost > shares.gap else "costs no more than that"
        notes.append(f"Rounding to whole observations {said}.")
    if (cut := shares.eigenfunctions) is not None:
        notes.append(
            f"The weights come from {counted(int(cut['rank']), 'eigenfunction')}, leaving out "
            f"{percent(100 * cut['share_left_out'])} of the variance; there the gap is {shares.gap:.2g}. "
            "All other figures are for the full covariance."
        )
    if maps.sampled and maps.rasters:
        notes.append(
            f"The sensitivity map sums over a sample of {maps.sampled:,} targets. The weights use them all."
        )
    return notes


def _figures(
    inputs: AllocationInputs,
    criterion: str,
    shares: Shares,
    maps: Maps,
    layers: Collection[str],
    order: Indices,
) -> list[Map | Chart]:
    figures: list[Map | Chart] = []
    shown = [name for name in ("sites", "allocation") if name in layers]
    # Under D the sensitivity is the variance, so one map shows both.
    if maps.rasters and criterion != "entropy":
        figures.append(Map("Weights, and the worth of one more observation", "sensitivity", shown))
    if maps.rasters or maps.columns:
        figures.append(Map("Prediction variance with these weights", "variance_after", shown))
    elif shown:
        figures.append(Map("Weights", None, shown))
    weights = shares.solution.weights
    if shown or len(weights) <= _BARS:
        top = order[:_BARS]
        bars = Series("weight", [inputs.names[row] for row in top], weights[top], "bars")
        title = "The weights" if len(top) == len(order) else "The largest weights"
        return [*figures, Chart(title, inputs.noun.capitalize(), "Weight", [bars])]
    place, label = np.arange(1.0, len(weights) + 1), "Component, in input order"
    return [
        Chart("The weights", label, "Weight", [Series("weight", place, weights, "line-points")]),
        Chart(
            "The variance that is left",
            label,
            "Variance",
            [Series("variance", place, shares.variance, "line")],
        ),
    ]


def _table(inputs: AllocationInputs, shares: Shares, order: Indices) -> Table:
    weights = shares.solution.weights
    rows = [
        [inputs.names[row], f"{shares.counts[row]:,}", f"{weights[row]:.5f}", number(shares.variance[row])]
        for row in order[:_ROWS]
    ]
    note = f"All {len(weights):,} are in allocation.csv." if len(rows) < len(weights) else ""
    heads = [inputs.noun.capitalize(), "Observations", "Weight", "Variance left"]
    return Table("Most observations first", heads, rows, note=note)
