"""The local-atom relaxation of the kriging variance.

To sites that are far apart, the short-range part of the field is noise. So write the candidates' covariance
as C = R + Σ Qₖ, where R is positive semidefinite and each atom Qₖ lives on one window. Split a target's
covariances to the candidates as c + Fμ = Ru + Σ yₖ, with yₖ on window k. Whatever u, μ and yₖ are, completing
the square in each term shows that every design S leaves that target a variance of at least

    σ² + 2μ'f − μ'Iμ − u'Ru − Σ yₖ'Qₖ⁻¹yₖ,  with yₖ and Qₖ restricted to S.

Here σ², f and the trend's information I are those given the kept stations. Only the last sum depends on S,
and each term only on S's pattern in one window. Give each window a price for each of its candidates. The sum
is then at most each window's greatest surplus of gain over price, plus the most that any design can pay.

That is a proof for any atoms, split and prices. The steps only make it tighter: the split comes from kriging
with a relaxed design, whose chances move by mirror descent; the prices make overlapping windows agree; and
the atoms climb, while a shrinking barrier keeps R positive definite.
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import cho_solve

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.sites import Sites
from geonetdesign.solver.bounds.atoms import Mixture
from geonetdesign.solver.bounds.conditional import ConditionalCandidates, solve_trend
from geonetdesign.solver.bounds.emphasis import Emphasis, PeakEmphasis
from geonetdesign.solver.bounds.limits import Limits
from geonetdesign.solver.bounds.pruning import MOST_SITES, Cut
from geonetdesign.solver.bounds.relaxation import MARGIN, Proof, WorkLimit
from geonetdesign.solver.bounds.relaxed_design import RelaxedDesign
from geonetdesign.solver.bounds.remainder import Remainder, upper_factor
from geonetdesign.solver.bounds.windows import lay_windows

_EPSILON = float(np.finfo(float).eps)
_BARRIER = (0.35, 0.002)
"""Its first and last weight, times the number of candidates, over the variance."""
_SETTLING = 0.12
"""The share of the steps, at the end, in which the atoms stand still and the chances catch up."""
_SHIFTING = 0.7
"""The share of the steps in which the targets' weights move, ever more slowly."""
_FORGETTING = 0.02
"""The share of their past that the chances lose in an early step, so that a pattern can soon come back."""
_FEWEST_STEPS, _MOST_STEPS = 40, 400
_OPERATIONS, _GROWTH = 2.6e12, 0.9
"""A full run's operations for 1,000 candidates, and the power of their number that it grows with."""


def local_bounds(
    conditional: ConditionalCandidates,
    present: Array | float,
    columns: Array,
    design: Sites,
    limits: Limits,
    work: WorkLimit,
) -> Iterator[Proof]:
    """A true bound for each step, for designs with as many sites as `design`.

    `columns` are those of `ConditionalCandidates.towards`. With a `present` variance for each, the bound is on
    their maximum. With a single number they are already weighted, and it is on their sum.
    """
    if not (work.effort and len(design) and limits.usable.any()) or work.is_up():
        return
    if not limits.usable.all():
        columns = np.delete(columns, np.flatnonzero(~limits.usable), axis=0)
        conditional, limits = conditional.among(limits.usable), limits.among(limits.usable)
    emphasis = (
        PeakEmphasis(conditional, present, columns)
        if isinstance(present, np.ndarray)
        else Emphasis(conditional, present, columns)
    )
    place = conditional.kept.covariance.isotropic
    windows = lay_windows(
        place(conditional.position), place(design.position), place(conditional.stations.position)
    )
    relaxed = RelaxedDesign(windows, conditional.position, len(design), limits)
    stages = work.stages(_steps(windows, columns.shape[1], work.effort))
    # A breakdown ends the steps, and leaves the bounds before it standing.
    with suppress(np.linalg.LinAlgError):
        yield from _tighten(
            conditional, emphasis, Remainder(conditional.covariance, windows), relaxed, stages
        )


def _tighten(
    conditional: ConditionalCandidates,
    emphasis: Emphasis,
    remainder: Remainder,
    relaxed: RelaxedDesign,
    stages: Iterator[float],
) -> Iterator[Proof]:
    proven = 0.0
    for step, done in enumerate(stages):
        early = min(done / (1 - _SETTLING), 1.0)
        mixtures = [
            Mixture(atoms, each.chances)
            for atoms, each in zip(remainder.atoms, relaxed.patterns, strict=True)
        ]
        explained, doubt = _krige(conditional, emphasis, remainder, mixtures)
        value = float(emphasis.present - emphasis.shares @ explained)
        gains, used = [each.gains for each in mixtures], sum(each.used for each in mixtures)
        if not (0 < value < math.inf and all(0 < each.single.mean() < math.inf for each in gains)):
            return
        relaxed.improve(gains, emphasis.dues, 1 - _FORGETTING * (1 - early))
        constant, cut = value + used - doubt, None
        bound = constant - relaxed.most_gained(gains, emphasis.dues)
        if bound > proven and relaxed.count <= MOST_SITES and not isinstance(emphasis, PeakEmphasis):
            cut = Cut(
                constant - MARGIN * conditional.scale,
                conditional.groups,
                conditional.position,
                relaxed.windows,
                [each.allowed(gain) for each, gain in zip(relaxed.patterns, gains, strict=True)],
                [each.prices.copy() for each in relaxed.patterns],
            )
        yield Proof("local atoms", bound, done, cut)
        proven = max(proven, bound)
        if step > 1 and early < 1:
            weight = _BARRIER[0] * (_BARRIER[1] / _BARRIER[0]) ** early
            remainder.climb(mixtures, weight * min(value, 2 * used) / len(conditional))
            emphasis.shift(explained, relaxed.weights, proven, max(1 - done / _SHIFTING, 0))


def _krige(
    conditional: ConditionalCandidates, emphasis: Emphasis, remainder: Remainder, mixtures: list[Mixture]
) -> tuple[Array, float]:
    """Load the mixtures. Gives the variance explained in each column, and the allowance for round-off."""
    size, basis, columns, shares = len(conditional), conditional.basis, emphasis.columns, emphasis.shares
    system = remainder.matrix.copy()
    for atoms, mixture in zip(remainder.atoms, mixtures, strict=True):
        atoms.add_to(system, mixture.noise)
    roots, factor = np.sqrt(np.diag(system)), (upper_factor(system), False)
    spread = cho_solve(factor, basis, check_finite=False)
    information, trend = conditional.trend_information, columns[size:]
    multipliers = solve_trend(information + basis.T @ spread, trend - spread.T @ columns[:size])
    sides = columns[:size] + basis @ multipliers
    weights = cho_solve(factor, sides, check_finite=False)
    explained = (weights * sides).sum(axis=0)
    explained -= (multipliers * (2 * trend - information @ multipliers)).sum(axis=0)
    weights *= np.sqrt(shares)
    # A solution by Cholesky is exact for a matrix within `error` times the roots of its diagonals. The
    # reserve turns what that leaves of the split into a variance.
    error = (4 * size + 100) * _EPSILON
    bulk = float(((roots @ np.abs(weights)) ** 2).sum())
    doubt = error * bulk * (1 + 2 * error * (roots @ roots) / remainder.reserve)
    sizes = np.abs(multipliers) * (2 * np.abs(trend) + np.abs(information) @ np.abs(multipliers))
    doubt += error * float(sizes.sum(axis=0) @ shares)
    products = weights @ weights.T
    for atoms, mixture in zip(remainder.atoms, mixtures, strict=True):
        mixture.load(products, (len(shares) + 4 * atoms.members.shape[1]) * _EPSILON)
    return explained, doubt + sum(mixture.doubt for mixture in mixtures)


def _steps(windows: list[Indices], columns: int, effort: float) -> int:
    """A count from the operations in a step, so that the bound does not depend on the machine's speed."""
    size = len(windows[0])
    each = size**2 * (2 * size + 3 * columns) + sum(
        k * m**2 * (6000 + 60 * m) for k, m in map(np.shape, windows)
    )
    affordable = effort * _OPERATIONS * (size / 1000) ** _GROWTH / each
    return int(np.clip(affordable, _FEWEST_STEPS, min(_MOST_STEPS, _FEWEST_STEPS + 2 * size)))
