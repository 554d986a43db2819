"""The empirical variogram, to hold a fitted model against."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.structured import Structured

_BINS = 15


@dataclass(frozen=True, eq=False)
class Variogram:
    """Bins that hold no pair are left out."""

    distance: Array
    semivariance: Array
    pairs: Indices


def empirical_variogram(sample: Sample, covariance: Structured) -> Variogram:
    """Matheron's estimator on the least-squares residuals, out to half the longest distance.

    Distances are the covariance's own, so under anisotropy they are as if along the major axis.
    """
    return binned(covariance.pair_distances(sample.pairs), sample.squared_differences)


def binned(distances: Array, squares: Array) -> Variogram:
    """Half the mean of the pairs' `squares` in each bin of distance."""
    near = distances <= distances.max() / 2
    if near.sum() < _BINS:
        near[:] = True
    distances, squares = distances[near], squares[near]
    bins = np.minimum((distances * (_BINS / distances.max())).astype(np.intp), _BINS - 1)
    pairs = np.bincount(bins)
    filled = pairs > 0
    distance, square = (np.bincount(bins, each)[filled] / pairs[filled] for each in (distances, squares))
    return Variogram(distance, square / 2, pairs[filled])


def model_variogram(sample: Sample, covariance: Structured, distance: Array) -> Array:
    """What the model expects of measurements that far apart, their average error variance included."""
    return covariance.sill + sample.sites.error_variance.mean() - covariance.at_distance(distance)
