"""Each station's usual value: its mean and, if asked, a yearly cycle of sines and cosines."""

import numpy as np
from scipy.linalg import eigh

from geonetdesign.base.arrays import Array

_SECONDS_A_YEAR = 365.2425 * 86_400
# A station has a cycle of its own with this many readings a coefficient, spread over the year like the network's.
_READINGS_A_TERM, _COVERAGE = 4, 0.3
_RIDGE = 1e-3


def years_of(times: np.ndarray) -> Array:
    """Since the start of 1970."""
    return times.astype("datetime64[s]").astype(float) / _SECONDS_A_YEAR


def waves(times: np.ndarray, harmonics: int) -> Array:
    """(T, 2 × harmonics): the cosine and the sine of one cycle a year, then of two, and so on."""
    if not harmonics:
        return np.zeros((len(times), 0))
    angles = 2 * np.pi * np.outer(years_of(times), np.arange(1, harmonics + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(times), -1)


def usual_values(values: Array, terms: Array, *, shared: bool = False) -> tuple[Array, Array]:
    """Each station's mean, and its (n, q) coefficients of `terms`, by least squares on the readings it has.

    Stations whose readings cannot support a cycle take the whole network's; with `shared`, all do.
    """
    present = ~np.isnan(values)
    counts, known = present.sum(axis=0), np.where(present, values, 0.0)
    means, size = known.sum(axis=0) / counts, terms.shape[1]
    if not size:
        return means, np.zeros((len(means), 0))
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    averages = present.T @ np.hstack([terms, products]) / counts[:, None]
    centres = averages[:, :size]
    spreads = averages[:, size:].reshape(-1, size, size) - centres[:, :, None] * centres[:, None, :]
    slopes = known.T @ terms / counts[:, None] - means[:, None] * centres
    # The ridge settles only what the record leaves open, such as the winters of a summer network.
    pooled = np.average(spreads, axis=0, weights=counts) + _RIDGE * np.eye(size)
    common = np.linalg.solve(pooled, np.average(slopes, axis=0, weights=counts))
    cycles = np.tile(common, (len(means), 1))
    for station in () if shared else np.flatnonzero(counts >= _READINGS_A_TERM * (size + 1)):
        own = spreads[station] + _RIDGE * np.eye(size)
        if eigh(own, pooled, eigvals_only=True)[0] >= _COVERAGE:
            cycles[station] = np.linalg.solve(own, slopes[station] + _RIDGE * common)
    return means - np.einsum("ij,ij->i", centres, cycles), cycles
