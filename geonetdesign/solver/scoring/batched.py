"""What `score_designs` computes, in NumPy, so that a small task needs no compiler.

Gaussian elimination on a design's columns of K gives a vector w and a sign for each pivot. The pivots multiply
to the determinants, and each takes sign · (w'K(members, x))² from the variance at x. All the designs are
eliminated at once, as jets. Designs that differ only in their last change take it last, and share the rest.
"""

from typing import NamedTuple

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import REDUNDANT
from geonetdesign.solver.scoring.tables import (
    ADJUSTED,
    ENTROPY,
    IDENTIFIED,
    LOST,
    MAXIMUM,
    MEAN,
    NEGLIGIBLE_INFORMATION,
    NO_TREND,
    PARAMETERS,
    TREND,
    Tables,
)

_CACHED_NUMBERS = 2**17
_COLUMNS_AT_ONCE = 96


class _Pivots(NamedTuple):
    """The last axis is the designs."""

    members: Indices
    """(slots): the columns, in the order of their pivots."""
    vectors: Array
    """(components, pivots, slots)."""
    signs: Array
    logarithms: Array
    """(components, pivots): of their sizes."""
    sound: Mask


def score_in_batches(tables: Tables, designs: Indices, scores: Array, values: Array) -> None:
    """Fills `scores` and `values` as `score_designs` does."""
    slots, unlisted = designs.shape[1] * tables.width + tables.terms, len(designs) - len(values)
    step = max(2 * _CACHED_NUMBERS // (tables.variance.shape[1] * max(slots, 1) ** 2), 16)
    if not len(values) and _condenses(tables, len(designs)):
        tables, values = _condensed(tables), values[:, :, : tables.among.shape[2]]
    with np.errstate(all="ignore"):
        for model in range(len(tables.prior)):
            for lot in blocks(len(designs), step):
                listed = values[max(lot.start - unlisted, 0) : max(lot.stop - unlisted, 0), model]
                _score(tables, model, designs[lot], scores[model, :, lot], listed)


def _condenses(tables: Tables, designs: int) -> bool:
    columns, targets = tables.towards.shape[2:]
    plain_mean = tables.reduction == MEAN and not tables.parameters.any()
    return plain_mean and 0 < 2 * columns < targets and columns**2 < 10 * designs


def _condensed(tables: Tables) -> Tables:
    """A mean variance needs only sums of squares over the targets, which the R of a QR factorisation keeps."""
    weighted = tables.towards * np.sqrt(tables.weights)[:, None, None]
    towards = np.swapaxes(np.linalg.qr(weighted.swapaxes(2, 3), mode="r"), 2, 3)
    ones = np.ones((len(towards), towards.shape[3]))
    each = np.vecdot(tables.variance[:, 0], tables.weights)[:, None] * ones / ones.shape[1]
    return tables._replace(towards=towards, variance=each[:, None], weights=ones)


def _score(tables: Tables, model: int, designs: Indices, scores: Array, listed: Array) -> None:
    pivots, determinant, uncertainty = _solve(tables, model, designs)
    scores[:] = determinant
    if not (targets := tables.variance.shape[2]):
        return
    shared = max(len(pivots.members) - tables.width, 0)
    fresh = np.append(True, np.diff(pivots.members[:shared]).any(axis=0))
    # Each design of a lot pays for the columns of all the others.
    step = max(_CACHED_NUMBERS // targets, 1)
    while step > 1 and len(np.unique(pivots.members[:, :step])) > _COLUMNS_AT_ONCE + shared:
        step = min(step, len(designs)) * 3 // 4
    for lot in blocks(len(designs), step):
        rows, starts = np.arange(lot.start, lot.stop), fresh[lot].copy()
        starts[0] = True
        jets = tables.variance[model][:, None] - _explained(
            tables, model, pivots, rows[starts], slice(shared)
        )
        jets = jets[:, np.cumsum(starts) - 1]
        jets -= _explained(tables, model, pivots, rows, slice(shared, None))
        values = _target_values(tables, model, jets, uncertainty[..., lot, None])
        scores[0, lot] += values @ tables.weights[model]
        if tables.reduction == MAXIMUM:
            scores[1, lot] += values.max(axis=1, initial=0.0)
        places = rows + len(listed) - len(designs)
        listed[places[places >= 0]] = values[places >= 0]


def _solve(tables: Tables, model: int, designs: Indices) -> tuple[_Pivots, Array, Array]:
    """The pivots, with the last change last wherever that is sound, and what `_assess` makes of them."""
    # Sites, closures, trend: in that order no sound pivot is 0, and the trend's determinant stands apart.
    ordered = np.sort(_columns(tables, designs), axis=0)
    if not (tables.variance.shape[2] and len(designs) > 1 and designs.shape[1]):
        pivots = _pivots(tables, model, ordered)
        return pivots, *_assess(tables, model, pivots)
    last = _columns(tables, designs[:, -1:])[: tables.width]
    pivots = _pivots(tables, model, np.vstack([np.sort(_columns(tables, designs[:, :-1]), axis=0), last]))
    if not pivots.sound.all():
        unsound = ~pivots.sound
        for own, mended in zip(pivots, _pivots(tables, model, ordered[:, unsound]), strict=True):
            own[..., unsound] = mended
    without_trend = tables.parameters[model] and not tables.restricted[model]
    return pivots, *_assess(tables, model, _pivots(tables, model, ordered) if without_trend else pivots)


def _columns(tables: Tables, designs: Indices) -> Indices:
    """(slots, designs): those of the changes, and then the trend's."""
    changes = designs.T[:, None] * tables.width + np.arange(tables.width)[:, None]
    trend = tables.among.shape[2] - tables.terms + np.arange(tables.terms)
    return np.vstack([changes.reshape(-1, len(designs)), trend[:, None].repeat(len(designs), axis=1)])


def _times(products: Indices, first: Array, second: Array, multiply: np.ufunc = np.multiply) -> Array:
    """The product of jets. `second` may leave off components that are 0."""
    if len(first) == 1:
        return multiply(first, second)
    parts: dict[int, Array] = {}
    for out, a, b in products[products[:, 2] < len(second)].tolist():
        term = multiply(first[a], second[b])
        parts[out] = np.add(term, parts[out], out=term) if out in parts else term
    return np.array([parts[out] for out in range(len(first))])


def _eliminate(products: Indices, matrix: Array, signs: Array) -> tuple[Array, Array, Array]:
    """The vectors, the pivots times their signs, and their logarithms, of (components, n, n, designs)."""
    size = matrix.shape[1]
    rows = np.zeros((products[0, 0] + 1, size, 2 * size, matrix.shape[3]))
    rows[: len(matrix), :, :size] = matrix
    rows[0, :, size:] = np.eye(size)[:, :, None]
    pivots, logarithms = np.empty(signs.shape), np.empty((len(rows), *signs.shape))
    for turn in range(size):
        pivots[turn] = signs[turn] * rows[0, turn, turn]
        growth = rows[:, turn, turn] / rows[0, turn, turn]
        growth[0] = 0.0
        square = _times(products, growth, growth)
        logarithms[:, turn], scale = growth - square / 2, 0.375 * square - growth / 2
        scale[0] = 1.0
        live = rows[:, turn:, turn + 1 : size + turn + 1]
        live[:, 0] = row = _times(products, live[:, 0], (scale / np.sqrt(pivots[turn]))[:, None])
        live[:, 1:] -= _times(products, signs[turn] * row[:, : size - turn - 1, None], row[:, None])
    logarithms[0] = np.log(pivots)
    return rows[:, :, size:], pivots, logarithms


def _pivots(tables: Tables, model: int, members: Indices) -> _Pivots:
    among, prior = tables.among[model][:, members[:, None], members], tables.prior[model, members]
    opens = members < tables.sites
    signs = np.where(opens, 1.0, -1.0)
    vectors, pivots, logarithms = _eliminate(tables.products, among, signs)
    natural = abs(np.einsum("iid->id", among[0])) + np.einsum("ijd,jd->id", among[0] ** 2, opens / prior)
    precision = np.einsum("pd,psd->sd", signs, vectors[0] ** 2)
    sound = np.where(
        opens,
        (pivots > REDUNDANT * prior) & (precision * prior * REDUNDANT < 1),
        pivots > LOST * natural + NO_TREND / prior,
    )
    return _Pivots(members, vectors, signs, logarithms, sound.all(axis=0))


def _assess(tables: Tables, model: int, pivots: _Pivots) -> tuple[Array, Array]:
    """The determinant criterion, or 0 if the targets decide, and infinite if it is unusable; and B."""
    changes, trend = (
        each.sum(axis=1) for each in np.split(pivots.logarithms, [len(pivots.members) - tables.terms], axis=1)
    )
    logarithm, count = tables.log_determinant[model][:, None] + changes, tables.parameters[model]
    whole = logarithm + trend if tables.restricted[model] else logarithm
    information = -whole[tables.pairs[:count, :count]] / (2 - np.eye(count))[:, :, None]
    plain, positive = np.zeros((1, 3), dtype=np.intp), np.ones(information.shape[1:])
    (vectors,), sizes, (logarithms,) = _eliminate(plain, information[None], positive)
    identified = sizes > np.maximum(IDENTIFIED * np.einsum("iid->id", information), NEGLIGIBLE_INFORMATION)
    formulas = {TREND: -trend[0], ENTROPY: -logarithm[0], PARAMETERS: -logarithms.sum(axis=0)}
    value = np.where(pivots.sound & identified.all(axis=0), formulas.get(tables.formula, 0.0), np.inf)
    return value, np.einsum("pid,pjd->ijd", vectors, vectors)


def _explained(tables: Tables, model: int, pivots: _Pivots, designs: Indices, turns: slice) -> Array:
    """(components, designs, targets): what some pivots take from the variances."""
    members, signs = pivots.members[:, designs], pivots.signs[turns, designs]
    used, places = np.unique(members, return_inverse=True)
    spread = np.zeros((len(pivots.vectors), *signs.shape, len(used)))
    spread[:, :, np.arange(len(designs)), places.reshape(members.shape)] = pivots.vectors[:, turns][
        ..., designs
    ]
    flat = spread.reshape(len(spread), signs.size, len(used))
    responses = _times(tables.products, flat, tables.towards[model][:, used], np.matmul)
    squares = _times(tables.products, responses, responses).reshape(
        len(spread), *signs.shape, responses.shape[2]
    )
    return np.einsum("cpdx,pd->cdx", squares, signs)


def _target_values(tables: Tables, model: int, jets: Array, uncertainty: Array) -> Array:
    variance = values = jets[0]
    for i, j in zip(*np.tril_indices(len(uncertainty)), strict=True) if len(uncertainty) else ():
        values = values - uncertainty[i, j] * jets[tables.pairs[i, j]]
        if tables.formula == ADJUSTED:
            unknown = variance > REDUNDANT * tables.target_prior[model]
            values += np.where(
                unknown, uncertainty[i, j] / (1 + (i == j)) * jets[1 + i] * jets[1 + j] / variance, 0
            )
    return values
