"""Figures of a record: errors in the measurements' unit, and each station's best neighbour."""

import numpy as np

from geonetdesign.base.arrays import Array, Indices


def in_own_unit(estimates: Array, variances: Array, transform: str | None) -> tuple[Array, Array]:
    """Estimates and their squared errors in the measurements' unit. Under a log the estimate is the median."""
    if transform != "log":
        return estimates, variances
    medians = np.exp(estimates)
    return medians, medians**2 * (np.expm1(2 * variances) - 2 * np.expm1(variances / 2))


def best_neighbours(anomalies: Array) -> tuple[Indices, Array]:
    """For each station the other whose readings go best with its own, or −1, and their correlation.

    A pair counts only if it shares half as many times as the station's longest overlap: a few can agree by chance.
    """
    present, known = (~np.isnan(anomalies)).astype(float), np.nan_to_num(anomalies)
    shared = present.T @ present
    with np.errstate(divide="ignore", invalid="ignore"):
        means, squares = known.T @ present / shared, (known**2).T @ present / shared
        spreads = np.where(squares - means**2 > 1e-12 * squares, squares - means**2, np.nan)
        correlation = (known.T @ known / shared - means * means.T) / np.sqrt(spreads * spreads.T)
    np.fill_diagonal(shared, 0)
    usable = np.isfinite(correlation) & (shared >= np.maximum(shared.max(axis=1, keepdims=True) / 2, 3))
    best, found = np.where(usable, correlation, -np.inf).argmax(axis=1), usable.any(axis=1)
    values = np.clip(correlation[np.arange(len(best)), best], -1.0, 1.0)
    return np.where(found, best, -1), np.where(found, values, np.nan)


def column_means(table: Array) -> Array:
    """Over what is not NaN, and NaN for a column with nothing else."""
    counts = (~np.isnan(table)).sum(axis=0)
    return np.nansum(table, axis=0) / np.where(counts > 0, counts, np.nan)
