"""The criteria of a design on trial, read from its system.

The system carries the log determinant and each target's variance as jets. The determinant criteria and
the inverse information B come from the first, and the empirical variances from the second and B. A
maximum and a quantile ignore most targets, which leaves a search nothing to descend. So each has a
smooth stand-in that is a sum over targets: a p-norm, or the softened weight above the quantile.
"""

import math

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.criteria.reductions import SHARE_SLACK
from geonetdesign.solver.kriging.system import REDUNDANT
from geonetdesign.solver.scoring.jets import add_outer, add_scaled, assign, normalise
from geonetdesign.solver.scoring.kernel import entry, kernel
from geonetdesign.solver.scoring.pivots import enter, place, solve, try_targets
from geonetdesign.solver.scoring.tables import (
    ADJUSTED,
    ENTROPY,
    IDENTIFIED,
    LANES,
    MAXIMUM,
    NEGLIGIBLE_INFORMATION,
    PARAMETERS,
    QUANTILE,
    RUN,
    TREND,
    ZERO,
    System,
    Tables,
)

# Terms of a p-norm are kept above exp(−this), since subnormal numbers are very slow.
_LEAST_EXPONENT = 300.0


@kernel
def _drop_trend(tables: Tables, system: System, model: int, log_determinant: Array) -> None:
    """Add ln det (F'S⁻¹F)⁻¹, by pivoting the trend terms out of their corner of the trial's inverse."""
    block, edge, products, first = (
        system.block,
        system.edge,
        tables.products,
        (system.size + 1) * tables.width,
    )
    for part in range(len(block)):
        for row in range(tables.terms):
            assign(block[part, row], system.inverse[model, part, first + row][first:])
    for pivot in range(2 * tables.width):
        for part in range(len(block)):
            assign(edge[part], system.vectors[model, pivot, part][first:])
        add_outer(products, block, system.signs[model, pivot], edge)
    for term in range(tables.terms):
        for part in range(len(block)):
            assign(edge[part], block[part, term])
            system.jets[0, part] = edge[part, term]
        normalise(products, edge, system.jets[0], log_determinant, system.jets[1])
        add_outer(products, block, 1.0, edge)


@kernel
def _invert_information(log_determinant: Array, pairs: Indices, count: int, inverse: Array) -> float:
    """Write B, and return ln det B: infinite if the information is singular."""
    for i in range(count):
        for j in range(count):
            inverse[i, j] = -log_determinant[pairs[i, j]] / (1 if i == j else 2)
    total = 0.0
    for k in range(count):
        pivot = inverse[k, k]
        if not pivot > max(-IDENTIFIED * log_determinant[pairs[k, k]], NEGLIGIBLE_INFORMATION):
            return math.inf
        total -= math.log(pivot)
        inverse[k, k] = 1.0
        for j in range(count):
            inverse[k, j] /= pivot
        for i in range(count):
            if i != k:
                factor, inverse[i, k] = inverse[i, k], 0.0
                add_scaled(inverse[i], -factor, inverse[k])
    return total


@kernel
def assess(tables: Tables, system: System, model: int) -> float:
    """The trial's determinant criterion, or 0 if the targets decide; infinite if it is unusable."""
    for slot in range(min((system.size + 1) * tables.width, len(system.members))):
        precision = system.inverse[model, 0, slot, slot]
        for pivot in range(2 * tables.width):
            precision += system.signs[model, pivot] * system.vectors[model, pivot, 0, slot] ** 2
        column = system.members[slot]
        if column < tables.sites and not precision * tables.prior[model, column] * REDUNDANT < 1:
            return math.inf
    count, log_determinant = tables.parameters[model], system.jets[2]
    assign(log_determinant, system.log_determinant[1, model])
    if tables.formula >= TREND or (count > 0 and not tables.restricted[model]):
        _drop_trend(tables, system, model, log_determinant)
    if tables.formula == TREND:
        return log_determinant[0] - system.log_determinant[1, model, 0]
    if tables.formula == ENTROPY:
        return -log_determinant[0]
    value = _invert_information(log_determinant, tables.pairs, count, system.uncertainty[model])
    return value if tables.formula == PARAMETERS or value == math.inf else 0.0


@kernel
def target_values(tables: Tables, system: System, model: int, jets: Array, start: int, values: Array) -> None:
    """The criterion's variance at the targets from `start` on, under the trial's B."""
    variance, prior = jets[0][start:], tables.target_prior[model][start:]
    assign(values, variance)
    for i in range(tables.parameters[model]):
        for j in range(i + 1):
            factor = system.uncertainty[model, i, j]
            add_scaled(values, -factor, jets[tables.pairs[i, j]][start:])
            first, second = jets[1 + i][start:], jets[1 + j][start:]
            factor /= 2 if i == j else 1
            for x in range(len(values) if tables.formula == ADJUSTED else 0):
                unknown = variance[x] > REDUNDANT * prior[x]
                values[x] += factor * first[x] * second[x] / variance[x] if unknown else 0.0


@kernel
def measure(
    tables: Tables,
    system: System,
    model: int,
    jets: Array,
    start: int,
    stop: int,
    squarings: int,
    scale: float,
    width: float,
) -> tuple[float, float]:
    """Over a range of targets, the weighted sum of the values and the largest.

    With `squarings`, the sum is of the stand-in: for a maximum, (value / scale) to the power 2**squarings;
    for a quantile, a step of this `width` at `scale`.
    """
    a = b = c = d = largest = 0.0
    floor = math.exp(-_LEAST_EXPONENT / (1 << squarings))
    for begin in range(start, stop, RUN):
        values, weights = system.responses[0, 0][: min(RUN, stop - begin)], tables.weights[model][begin:]
        target_values(tables, system, model, jets, begin, values)
        if squarings and tables.reduction == QUANTILE:
            for x in range(len(values)):
                excess = values[x] - scale
                values[x] = weights[x] * (1 + excess / math.sqrt(excess * excess + width * width)) / 2
        elif squarings:
            for x in range(len(values)):
                values[x] = max(values[x] * (1 / scale), floor)
            for _ in range(squarings):
                for x in range(len(values)):
                    values[x] *= values[x]
        else:
            for x in range(len(values) if tables.reduction == MAXIMUM else 0):
                largest = max(largest, values[x])
            for x in range(len(values)):
                values[x] *= weights[x]
        for x in range(0, len(values), LANES):
            a, b, c, d = a + values[x], b + values[x + 1], c + values[x + 2], d + values[x + 3]
    return a + b + c + d, largest


@kernel
def quantile(values: Array, weights: Array, level: float) -> float:
    """`Quantile.of` without sorting, by halving the span of values that can hold it."""
    low, high, total = math.inf, -math.inf, 0.0
    for x in range(len(values)):
        low, high, total = min(low, values[x]), max(high, values[x]), total + weights[x]
    while low < high:
        middle = (low + high) / 2
        middle = middle if middle < high else low
        reached, below, above = 0.0, low, high
        for x in range(len(values)):
            under = values[x] <= middle
            reached += weights[x] if under else 0.0
            below, above = max(below, values[x] if under else low), min(above, high if under else values[x])
        low, high = (low, below) if reached >= (level - SHARE_SLACK) * total else (above, high)
    return high


@entry
def score_designs(tables: Tables, system: System, designs: Indices, scores: Array, values: Array) -> None:
    """Write each design's sum (or determinant) and largest value, and the values by target.

    `values` is (designs, models, targets), or has one row for the last design.
    A design that differs from the one before only in its last change costs only that change's pivots.
    """
    size, targets = system.size, tables.variance.shape[2]
    for model in range(len(tables.prior)):
        based = False
        for row in range(len(designs)):
            repeats = row > 0
            for slot in range(size):
                repeats = repeats and (slot == size - 1 or designs[row, slot] == designs[row - 1, slot])
                place(tables, system, slot, designs[row, slot])
            based, sound = based and repeats, False
            # All but the last change if more rows may share them, and the whole row if that is singular.
            for count in range(size - (len(designs) > 1 and size > 0 and not repeats), size + 1):
                if not based:
                    sound = solve(tables, system, model, count)
                    based = sound and count < size
            sound = enter(tables, system, model, (size - 1) * tables.width, tables.width) if based else sound
            total = largest = assess(tables, system, model) if sound else math.inf
            if targets and total < math.inf:
                if based:
                    try_targets(tables, system, model, ZERO, targets)
                total, largest = measure(
                    tables, system, model, system.variance[1, model], ZERO, targets, ZERO, 1.0, 1.0
                )
            scores[model, 0, row], scores[model, 1, row] = total, largest
            kept = row + len(values) - len(designs)
            if kept >= 0:
                target_values(tables, system, model, system.variance[1, model], ZERO, values[kept, model])
