"""The true error of fixed kriging weights, over every simple covariance that the measurements leave open.

With few stations the family is as doubtful as its parameters, and their estimates are far from normal. So the limits
come from a posterior. A covariance is s²((1 − τ)R + τI), for a correlation R and a nugget share τ. The prior is even
over the families, the logarithm of the range, √τ, ln s and the trend. The last two integrate out, which leaves the
restricted likelihood on a grid of R and τ, and s² = z'Pz / χ² on n − p degrees of freedom. One eigendecomposition of R
serves every τ, and the true mean squared error is s² times a linear function of τ.
"""

from dataclasses import replace

import numpy as np
import scipy
from scipy.spatial import KDTree
from scipy.special import chdtrc, chdtri, expit

from geonetdesign.base.arrays import Array
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.nested import sum_of
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.structured import Structured
from geonetdesign.solver.kriging.reliability import LEVEL, Reliability
from geonetdesign.solver.kriging.system import Kriging

_RIVALS = ("exponential", "spherical", "gaussian")
_RANGES, _LONGEST = 16, 3.0
"""Practical ranges run from the usual gap between neighbours to this many times the network's diagonal."""
_SHARES = expit(np.arange(-16, 5, 0.35))
_FEWEST_SHAPES = 2.0
"""Where the weight falls on fewer correlations than this, the grid is too coarse for the data."""


def posterior_reliability(
    network: Kriging, targets: Targets, measured: Sites, values: Array, *, has_nugget: bool
) -> Reliability | None:
    """For one structure and no measurement error. `values` are less any known mean."""
    fitted = network.covariance
    assert isinstance(fitted, Structured)
    projection, importance = network.project(targets.sites), targets.weights / targets.weights.sum()
    weights = network.weights(projection)
    weighted = weights * importance[:, None]
    products = weighted.T @ weights

    def error_under(unit: Structured) -> float:
        among, towards = (unit.between(each, network.sites) for each in (network.sites, targets.sites))
        return max(float(1 - 2 * np.vdot(weighted, towards) + np.vdot(products, among)), 0.0)

    shares = _SHARES if has_nugget else _SHARES[:1]
    prior = np.log(np.sqrt(shares) * (1 - shares))
    of_nugget = error_under(fitted.with_values({"partial_sill": 0.0, "nugget": 1.0}))
    chances, squares = [], []
    for shape in _correlations(fitted, measured):
        likelihood, residual = _restricted(shape.between(measured, measured), shares, measured.basis, values)
        chances.append(likelihood + prior)
        squares.append(residual * ((1 - shares) * error_under(shape) + shares * of_nugget))
    chance = np.exp(np.array(chances) - np.max(chances))
    chance /= chance.sum()
    variance = float(importance @ projection.variance)
    if not (variance > 0 and _FEWEST_SHAPES * (chance.sum(axis=1) ** 2).sum() <= 1):
        return None
    likely, freedom = chance > 1e-7, len(measured) - measured.basis.shape[1]
    limits = _limits(chance[likely], np.array(squares)[likely] / variance, freedom)
    return Reliability(variance, np.sqrt(limits))


def _correlations(fitted: Structured, measured: Sites) -> list[Structured]:
    own, position = replace(fitted.terms[0], partial_sill=1.0), fitted.isotropic(measured.position)
    forms = [replace(own, family=FAMILIES[name], smoothness=0.0) for name in _RIVALS]
    forms += [own] * (own.family.name not in _RIVALS)
    shortest = np.median(KDTree(position).query(position, k=2)[0][:, 1])
    reaches = np.geomspace(shortest, _LONGEST * np.linalg.norm(np.ptp(position, axis=0)), _RANGES).tolist()
    terms = (
        replace(form, range=reach * form.range / form.practical_range) for form in forms for reach in reaches
    )
    return [sum_of([term], 0.0, fitted.anisotropy, metric=fitted.metric) for term in terms]


def _restricted(correlation: Array, shares: Array, basis: Array, values: Array) -> tuple[Array, Array]:
    """For each nugget share: the log-likelihood with the scale integrated out, and z'Pz."""
    sizes, axes = np.linalg.eigh(correlation)
    spectra = (1 - shares[:, None]) * np.maximum(sizes, 0.0) + shares[:, None]
    whitened = (axes.T @ np.column_stack([basis, values])) / np.sqrt(spectra)[:, :, None]
    pivots = np.abs(np.diagonal(np.linalg.qr(whitened, mode="r"), axis1=1, axis2=2))
    powers = np.append(np.ones(basis.shape[1]), len(values) - basis.shape[1])
    return -np.log(spectra).sum(axis=1) / 2 - np.log(pivots) @ powers, pivots[:, -1] ** 2


def _limits(chance: Array, squares: Array, freedom: int) -> Array:
    """The quantiles of a mixture of squares / χ²."""
    least, most = np.array([squares.min(), squares.max()]) / chdtri(freedom, [0.01, 0.99])

    def excess(limit: float, level: float) -> float:
        return float(chance @ chdtrc(freedom, squares / limit)) - level

    return np.array(
        [
            scipy.optimize.brentq(excess, least, most, args=(level,))
            for level in ((1 - LEVEL) / 2, (1 + LEVEL) / 2)
        ]
    )
