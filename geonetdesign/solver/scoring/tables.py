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
    """Arrays have one entry a model, then the components of a jet. Columns are as in `Columns`."""

    among: Array
    """(models, components, columns, columns): K. Components that are 0 throughout are left off."""
    towards: Array
    """(models, components, columns, targets)."""
    variance: Array
    """(models, components, targets), given the stations and a known mean."""
    weights: Array
    """(models, targets)."""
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
    terms: int
    formula: int
    reduction: int
    level: float
    """Of a quantile."""


class System(NamedTuple):
    """A design's solved system, and the trial of one change to it.

    Slots hold the design, then the change on trial, then the trend terms. A trial is up to two
    pivots, each of which adds sign · vector · vector' to the inverse.
    """

    members: Indices
    inverse: Array
    """(models, components, slots, slots), 0 in the rows of slots that are not in."""
    log_determinant: Array
    """(2, models, components): as it is, and on trial."""
    variance: Array
    """(2, models, components, targets)."""
    vectors: Array
    """(models, 2, components, slots)."""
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
) -> Tables:
    """Tables for `changes`, which rise, and each model's lots of targets, a multiple of LANES in all."""
    formula = formula_of(criterion)
    assert formula is not None
    parameters = max(model.parameters for model in models)
    components = {term: position for position, term in enumerate(monomials(parameters))}
    stored = len(components) if len(models[0].task_model.stations) else 1 + parameters
    terms = max(model.task_model.stations.basis.shape[1] for model in models)
    size, count = len(changes) + terms, weights.shape[1]
    among, towards = (np.zeros((len(models), stored, size, width)) for width in (size, count))
    variance, log_determinant = (
        np.zeros((len(models), len(components), count)),
        np.zeros((len(models), len(components))),
    )
    prior, target_prior = np.empty((len(models), size)), np.empty((len(models), count))
    for index, (model, lots) in enumerate(zip(models, targets, strict=True)):
        columns = model.changes(changes)
        model.fill(among[index], columns, columns, components)
        start = 0
        for lot in lots:
            span, start = slice(start, start + len(lot)), start + len(lot)
            model.fill(towards[index, :, :, span], columns, lot, components)
            model.fill_variances(variance[index, :, span], lot, components)
            target_prior[index, span] = model.covariance.diagonal(lot.sites)
        prior[index, : len(changes)] = own = model.prior_variances(changes)
        prior[index, len(changes) :] = own.max() if len(own) else model.typical_variance
        for term, value in model.log_determinant.items():
            log_determinant[index, components[term]] = value
        # A model with a shorter trend than the others gets terms that touch nothing.
        idle = np.arange(len(columns), size)
        among[index, 0, idle, idle] = -1.0
    return Tables(
        among,
        towards,
        variance,
        np.array(weights, dtype=float, order="C"),
        log_determinant,
        prior,
        target_prior,
        np.array([model.parameters for model in models], dtype=np.intp),
        np.array([model.covariance.likelihood == "reml" for model in models]),
        *multiplication_table(parameters),
        len(columns.sites),
        terms,
        formula,
        *compiled_reduction(criterion),
    )


def empty_system(tables: Tables, size: int) -> System:
    """Room for a design of `size` changes."""
    models, components, targets = tables.variance.shape
    terms, columns, parameters = tables.terms, tables.among.shape[2], len(tables.pairs)
    slots = -(-(size + 1 + terms) // LANES) * LANES if columns else 0
    members = np.zeros(slots, dtype=np.intp)
    members[size + 1 : size + 1 + terms] = np.arange(columns - terms, columns)
    return System(
        members,
        np.zeros((models, components, slots, slots)),
        np.zeros((2, models, components)),
        np.zeros((2, models, components, targets)),
        np.zeros((models, 2, components, slots)),
        np.zeros((models, 2)),
        np.zeros((models, parameters, parameters)),
        np.zeros((2, components, slots)),
        np.zeros((2, components, RUN)),
        np.zeros((components, terms, terms)),
        np.zeros((components, terms)),
        np.zeros((3, components)),
        size,
    )
