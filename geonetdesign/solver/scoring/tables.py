"""The arrays that the compiled search reads and writes, for some of the changes and targets."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.criteria.criterion import (
    CovarianceParameters,
    Criterion,
    EmpiricalVariance,
    Entropy,
    KrigingVariance,
    PredictionCriterion,
    TrendParameters,
)
from geonetdesign.solver.criteria.reductions import Maximum, Mean, Quantile
from geonetdesign.solver.scoring.conditioning import Columns, SchurComplement
from geonetdesign.solver.scoring.jets import monomials, multiplication_table

VARIANCE, ADJUSTED, PARAMETERS, TREND, ENTROPY = range(5)
"""What is measured. The first two are reduced over targets."""
MEAN, MAXIMUM, QUANTILE, OTHER = range(4)
"""The reductions that the compiled loops tell apart. For OTHER they can only list each target's value."""
TIE_WEIGHT = 1e-8
"""The share of the mean added to a criterion that stalls, so that ties go to the lower mean."""
LANES = 4
"""Loops take this many rows or targets at a time, so arrays are padded to a multiple of it."""
# NumPy integers, because Numba compiles a function afresh for each Python constant passed to it.
ZERO, PRESENT, TRIAL = cast(list[int], list(np.array([0, 0, 1], dtype=np.intp)))
RUN = 512
"""The most targets updated at once, so that the scratch arrays stay in the cache."""
LOST, NO_TREND = 1e-10, 1e-17
"""A pivot that has shrunk to the first share of its natural size means that the trend cannot be estimated."""
IDENTIFIED, NEGLIGIBLE_INFORMATION = 1e-12, 1e-250
"""The same for the information on the covariance parameters."""


def formula_of(criterion: Criterion) -> int | None:
    """The compiled formula of a criterion. A subclass may mean anything, so it has none."""
    if type(criterion) is EmpiricalVariance:
        return ADJUSTED if criterion.adjusted else VARIANCE
    formulas = {
        KrigingVariance: VARIANCE,
        CovarianceParameters: PARAMETERS,
        TrendParameters: TREND,
        Entropy: ENTROPY,
    }
    return formulas.get(type(criterion))


def compiled_reduction(criterion: Criterion) -> tuple[int, float]:
    """`Tables.reduction` and `Tables.level`."""
    reduction = criterion.reduction if isinstance(criterion, PredictionCriterion) else Mean()
    if type(reduction) is Quantile:
        return QUANTILE, float(reduction.level)
    return {Mean: MEAN, Maximum: MAXIMUM}.get(type(reduction), OTHER), 0.0


class Tables(NamedTuple):
    """Arrays have one entry a model, then the components of a jet. Columns are as in `Columns`.

    Every change has `width` columns. Those that it has no row for are idle: 1 or −1 on K's diagonal and
    0 elsewhere, so that they enter and leave like any other, and alter nothing.
    """

    among: Array
    """(models, components, columns, columns): K. Components that are 0 throughout are left off."""
    towards: Array
    """(models, components, columns, targets)."""
    variance: Array
    """(models, components, targets), given the stations and a known mean."""
    weights: Array
    """(models, targets)."""
    shares: Array
    """(2, models): of each model's value, and of a stand-in for it that has no unit."""
    log_determinant: Array
    prior: Array
    """(models, columns): C(x, x) at each change, which sets its round-off; for a trend term, the largest."""
    target_prior: Array
    """(models, targets): the same at the targets."""
    parameters: Indices
    restricted: Mask
    """Whether the likelihood is REML."""
    products: Indices
    pairs: Indices
    sites: int
    """How many columns are additions."""
    width: int
    terms: int
    formula: int
    reduction: int
    level: float
    """Of a quantile."""


class System(NamedTuple):
    """A design's solved system, and the trial of one change to it.

    Slots hold the columns of the design, then of the change on trial, then the trend terms. A trial is
    a pivot for each column that enters or leaves, each of which adds sign · vector · vector' to the inverse.
    """

    design: Indices
    """The changes, and then the one on trial."""
    members: Indices
    """The column in each slot."""
    inverse: Array
    """(models, components, slots, slots), 0 in the rows of slots that are not in."""
    log_determinant: Array
    """(2, models, components): as it is, and on trial."""
    variance: Array
    """(2, models, components, targets)."""
    vectors: Array
    """(models, 2 × width, components, slots)."""
    signs: Array
    uncertainty: Array
    """(models, k, k): the trial's B."""
    scratch: Array
    """(2, components, slots)."""
    responses: Array
    """(2, components, RUN)."""
    block: Array
    """(components, terms, terms) and `edge`, (components, terms): scratch for the trend's part."""
    edge: Array
    jets: Array
    size: int


def tabulate(
    models: Sequence[SchurComplement],
    criterion: Criterion,
    changes: Indices,
    targets: Sequence[Iterable[Columns]],
    weights: Array,
    shares: Array | None = None,
) -> Tables:
    """Tables for `changes`, which rise, and each model's lots of targets, a multiple of LANES in all.

    Only a walk needs the `shares`.
    """
    formula = formula_of(criterion)
    assert formula is not None
    parameters = max(model.parameters for model in models)
    components = {term: position for position, term in enumerate(monomials(parameters))}
    stored = len(components) if any(len(model.task_model.stations) for model in models) else 1 + parameters
    terms = max(model.task_model.stations.basis.shape[1] for model in models)
    width = max(int(model.row_counts(changes).max(initial=1)) for model in models)
    sites = width * int((changes < models[0].candidate_count).sum())
    size, count = width * len(changes) + terms, weights.shape[1]
    among, towards = (np.zeros((len(models), stored, size, across)) for across in (size, count))
    variance, log_determinant = (
        np.zeros((len(models), len(components), count)),
        np.zeros((len(models), len(components))),
    )
    prior, target_prior = np.ones((len(models), size)), np.empty((len(models), count))
    for index, (model, lots) in enumerate(zip(models, targets, strict=True)):
        columns = model.changes(changes)
        own = np.flatnonzero(np.arange(width) < model.row_counts(changes)[:, None])
        used = np.append(own, width * len(changes) + np.arange(len(columns) - len(own)))
        model.fill(among[index], columns, columns, components)
        start = 0
        for lot in lots:
            span, start = slice(start, start + len(lot)), start + len(lot)
            model.fill(towards[index, :, :, span], columns, lot, components)
            model.fill_variances(variance[index, :, span], lot, components)
            target_prior[index, span] = model.covariance.diagonal(lot.sites)
        prior[index, own] = variances = model.prior_variances(changes)
        prior[index, size - terms :] = variances.max() if len(own) else model.typical_variance
        for term, value in model.log_determinant.items():
            log_determinant[index, components[term]] = value
        for table in (among[index], among[index].swapaxes(1, 2), towards[index]):
            _spread_rows(table, used)
        # So too the terms that a model with a shorter trend lacks.
        idle = np.setdiff1d(np.arange(size), used, assume_unique=True)
        among[index, 0, idle, idle] = np.where(idle < sites, 1.0, -1.0)
    return Tables(
        among,
        towards,
        variance,
        np.array(weights, dtype=float, order="C"),
        _both_shares(np.ones(len(models)) if shares is None else shares, target_prior),
        log_determinant,
        prior,
        target_prior,
        np.array([model.parameters for model in models], dtype=np.intp),
        np.array([model.covariance.likelihood == "reml" for model in models]),
        *multiplication_table(parameters),
        sites,
        width,
        terms,
        formula,
        *compiled_reduction(criterion),
    )


def _spread_rows(table: Array, used: Indices) -> None:
    """Move the first rows of each component to the places `used`, and leave 0 between them."""
    if len(used) and used[-1] >= len(used):
        packed = table[:, : len(used)].copy()
        table[:, : len(used)] = 0.0
        table[:, used] = packed


def _both_shares(shares: Array, target_prior: Array) -> Array:
    """Unequal shares may only be making up for the models' units, which their variances cancel."""
    pull = shares * target_prior.mean(axis=1) if np.ptp(shares) and target_prior.size else shares
    return np.array([shares, pull / pull.sum()])


def empty_system(tables: Tables, size: int) -> System:
    """Room for a design of `size` changes."""
    models, components, targets = tables.variance.shape
    terms, columns, parameters = tables.terms, tables.among.shape[2], len(tables.pairs)
    trend = (size + 1) * tables.width
    slots = -(-(trend + terms) // LANES) * LANES if columns else 0
    members = np.zeros(slots, dtype=np.intp)
    members[trend : trend + terms] = np.arange(columns - terms, columns)
    return System(
        np.zeros(size + 1, dtype=np.intp),
        members,
        np.zeros((models, components, slots, slots)),
        np.zeros((2, models, components)),
        np.zeros((2, models, components, targets)),
        np.zeros((models, 2 * tables.width, components, slots)),
        np.zeros((models, 2 * tables.width)),
        np.zeros((models, parameters, parameters)),
        np.zeros((2, components, slots)),
        np.zeros((2, components, RUN)),
        np.zeros((components, terms, terms)),
        np.zeros((components, terms)),
        np.zeros((3, components)),
        size,
    )
