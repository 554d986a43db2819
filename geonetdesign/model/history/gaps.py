"""What the readings at one time say of those that are missing, for a Gaussian field of mean 0.

Times with the same gaps share one small factor. With covariance K and precision Q = K⁻¹, the missing entries m have
covariance (Q_mm)⁻¹ and mean −(Q_mm)⁻¹ Q_mo z_o, so a few gaps cost only their number cubed. Where most are missing,
the observed block K_oo is the smaller one to invert. Everything else is a few large matrix products.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack, solve

from geonetdesign.base.arrays import Array, Indices, Mask

_FEWEST_TIMES = 200
_FEWEST_READINGS = 40


class Gaps:
    """A table of anomalies, with its times grouped by which stations they lack."""

    def __init__(self, anomalies: Array) -> None:
        self.missing = np.isnan(anomalies)
        self.values = np.where(self.missing, 0.0, anomalies)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def _patterns(self) -> list[tuple[Indices, Indices, bool]]:
        """Each group's times, the fewer of its missing and its observed stations, and whether those are missing."""
        groups = _pattern_numbers(self.missing)
        absent = self.missing[np.unique(groups, return_index=True)[1]]
        few_missing = 2 * absent.sum(axis=1) <= absent.shape[1]
        fewer = absent == few_missing[:, None]
        times = _pieces(np.argsort(groups, kind="stable"), np.bincount(groups))
        stations = _pieces(np.nonzero(fewer)[1], fewer.sum(axis=1))
        return list(zip(times, stations, few_missing.tolist(), strict=True))

    def completed(self, covariance: Array) -> tuple[Array, Array]:
        """The table with conditional means in its gaps, and the sum of their covariances over the times."""
        if not self.missing.any():
            return self.values, np.zeros_like(covariance)
        filled, sparse = self.values.copy(), 0
        sums, explained = np.zeros(covariance.size), np.zeros(covariance.size)
        for times, stations, few_missing, factor in self._conditioned(covariance, filled):
            total, inverse = sums if few_missing else explained, _inverse(factor)
            total[(stations[:, None] * len(covariance) + stations).ravel()] += len(times) * inverse.ravel()
            sparse += 0 if few_missing else len(times)
        unknown = sums.reshape(covariance.shape)
        if sparse:
            unknown += sparse * covariance - covariance @ explained.reshape(covariance.shape) @ covariance
        return filled, unknown

    def moment(self, covariance: Array) -> Array:
        """The expected second moment: one step of EM."""
        filled, unknown = self.completed(covariance)
        return (filled.T @ filled + unknown) / len(self)

    def estimates(self, covariance: Array, loadings: Array) -> tuple[Array, Array]:
        """Conditional means and variances at the stations, and then of the combinations in `loadings`' columns."""
        count, filled = len(covariance), self.values.copy()
        variances = np.zeros((len(self), count + loadings.shape[1]))
        cross = np.hstack([covariance, covariance @ loadings])
        prior = np.concatenate([covariance.diagonal(), np.einsum("ij,ij->j", loadings, cross[:, count:])])
        for times, stations, few_missing, factor in self._conditioned(covariance, filled):
            root = _inverse_root(factor)
            if few_missing:
                variances[times[:, None], stations] = _squares(root)
                variances[times, count:] = _squares(root @ loadings[stations])
            else:
                variances[times] = np.maximum(prior - _squares(root @ cross[stations]), 0.0)
        variances[:, :count][~self.missing] = 0.0
        return np.hstack([filled, filled @ loadings]), variances

    def leave_one_out(self, covariance: Array, wanted: Mask | None = None) -> tuple[Array, Array]:
        """Each value's estimate from the other readings of its time, and that error's variance, or NaN in gaps.

        Readings that are not `wanted` get NaN for both, which saves most of the work.
        """
        precision, filled = _inverse(_factor(covariance)), self.values.copy()
        wanted = ~self.missing if wanted is None else wanted & ~self.missing
        own = np.tile(precision.diagonal(), (len(self), 1))
        for times, stations, few_missing, factor in self._conditioned(covariance, filled):
            if not few_missing:
                own[times[:, None], stations] = _squares(_inverse_root(factor))
            elif len(columns := np.flatnonzero(wanted[times].any(axis=0))):
                cross = precision[columns].take(stations, axis=1).T
                own[times[:, None], columns] -= _squares(_whitened(factor, cross))
        own[~wanted] = np.nan
        return np.where(self.missing, filled, filled - filled @ precision / own), 1 / own

    def log_density(self, covariance: Array) -> float:
        """Of the readings that there are, without the constant."""
        whole = _factor(covariance)
        precision, whole_size = _inverse(whole), _log_determinant(whole)
        pulls = self.values @ precision
        total = 0.0
        for times, stations, few_missing in self._patterns:
            factor = _factor(_block(precision if few_missing else covariance, stations))
            rows = (pulls if few_missing else self.values)[times[:, None], stations]
            form, size = _squares(_whitened(factor, rows.T)).sum(), _log_determinant(factor)
            if few_missing:
                form, size = np.vdot(pulls[times], self.values[times]) - form, whole_size + size
            total -= float(form + len(times) * size) / 2
        return total

    def _conditioned(
        self, covariance: Array, filled: Array
    ) -> Iterator[tuple[Indices, Indices, bool, Array]]:
        """Each pattern with the factor of its block. Writes the conditional means into `filled` on the way."""
        precision = _inverse(_factor(covariance))
        pulls = self.values @ precision
        for times, stations, few_missing in self._patterns:
            factor, cells = (
                _factor(_block(precision if few_missing else covariance, stations)),
                times[:, None],
            )
            if few_missing:
                filled[cells, stations] = -_solved(factor, pulls[cells, stations].T).T
            else:
                known = self.values[cells, stations]
                filled[times] = _solved(factor, known.T).T @ covariance[stations]
                filled[cells, stations] = known
            yield times, stations, few_missing, factor


def estimate_gaps(covariance: Array, anomalies: Array) -> tuple[Array, Array]:
    """The table with every gap estimated, and the variances of the errors, which are 0 at the readings.

    Stations that never report, such as closed ones, are regressed on the rest once for all times.
    """
    silent = np.isnan(anomalies).all(axis=0)
    if silent.all():
        return np.zeros(anomalies.shape), np.tile(covariance.diagonal(), (len(anomalies), 1))
    among, cross = covariance[np.ix_(~silent, ~silent)], covariance[np.ix_(~silent, silent)]
    loadings = solve(among, cross, assume_a="pos")
    filled, variances = Gaps(anomalies[:, ~silent]).estimates(among, loadings)
    unexplained = covariance.diagonal()[silent] - np.einsum("ij,ij->j", cross, loadings)
    variances[:, len(among) :] += np.maximum(unexplained, 0.0)
    order = np.argsort(np.argsort(silent, kind="stable"))
    return filled.take(order, axis=1), variances.take(order, axis=1)


def work_of(missing: Mask) -> float:
    """Roughly the seconds that one pass over these times takes. It is a count, so that runs repeat exactly."""
    count = missing.shape[1]
    absent = missing.sum(axis=1)[np.unique(_pattern_numbers(missing), return_index=True)[1]]
    side = np.minimum(absent, count - absent).astype(float)
    return float(1e-10 * len(missing) * count**2 + np.sum(3e-5 + 2e-8 * side**2 + 5e-11 * side**3))


def affordable_times(missing: Mask, work: float) -> Indices:
    """All the times that have a reading or, if a pass over those is over `work`, a fixed random part of them.

    A regular part could beat with a weekly or daily cycle. Stations that seldom report get more of their times.
    """
    times = np.flatnonzero(~missing.all(axis=1))
    if len(times) <= _FEWEST_TIMES or (share := work / work_of(missing[times])) >= 1:
        return times
    shuffled = np.random.default_rng(0).permutation(times)
    chosen = np.zeros(len(missing), dtype=bool)
    chosen[shuffled[: max(int(share * len(times)), _FEWEST_TIMES)]] = True
    for station in np.flatnonzero((~missing[chosen]).sum(axis=0) < _FEWEST_READINGS):
        chosen[shuffled[~missing[shuffled, station]][:_FEWEST_READINGS]] = True
    return np.flatnonzero(chosen)


def _pattern_numbers(missing: Mask) -> Indices:
    packed = np.ascontiguousarray(np.packbits(missing, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]


def _pieces(numbers: Indices, lengths: Indices) -> list[Indices]:
    """Like np.split, which is slow for many."""
    return [numbers[start:end] for start, end in pairwise([0, *np.cumsum(lengths).tolist()])]


def _block(matrix: Array, rows: Indices) -> Array:
    return matrix.take(rows[:, None] * len(matrix) + rows)


def _squares(columns: Array) -> Array:
    return np.einsum("ij,ij->j", columns, columns)


def _factor(matrix: Array) -> Array:
    """Cholesky's, the lower one. LAPACK refuses a matrix with no rows, here and below."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True) if len(matrix) else (matrix, 0)
    if failed:
        raise np.linalg.LinAlgError("The covariance of the stations is singular.")
    return factor


def _log_determinant(factor: Array) -> float:
    return 2 * float(np.log(factor.diagonal()).sum())


def _whitened(factor: Array, columns: Array) -> Array:
    return lapack.dtrtrs(factor, columns, lower=True)[0] if len(factor) else columns


def _solved(factor: Array, columns: Array) -> Array:
    return lapack.dpotrs(factor, columns, lower=True)[0] if len(factor) else columns


def _inverse_root(factor: Array) -> Array:
    return lapack.dtrtri(factor, lower=True)[0] if len(factor) else factor


def _inverse(factor: Array) -> Array:
    root = _inverse_root(factor)
    return root.T @ root
