"""Coordinates in which every sill matrix is positive semidefinite, wherever a step lands.

A matrix of sills is B = F LL' F' / γ, and the fit moves the triangular L freely. The frame F is fixed for one climb. It
is chosen so that L starts near the identity, with the combinations of variables that the structure matters least to
last, since the best B often has a lower rank. γ is the structure's variogram between neighbours. Data fix Bγ far better
than B, so dividing by it straightens the ridge along which a sill and its range grow together.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.coregionalisation import Coregionalisation
from geonetdesign.model.fitting.likelihood import Likelihood
from geonetdesign.model.fitting.space import LEAST_NUGGET_SHARE, ParameterSpace, unit_of
from geonetdesign.model.lags import Pairs

# Of a structure in a combination of variables: with less, L starts below the identity, and not with tiny steps.
_LEAST_SHARE = 0.1
# Of L for one unit of a coordinate, so that a unit moves a variance about as far as it does a logarithm.
_STRIDE = 0.4
_LEAST_VARIOGRAM = 1e-12


@dataclass(frozen=True)
class JointSpace(ParameterSpace[Coregionalisation]):
    """The form's parameters move as they do for one variable. The coordinate named sill_u_v is L[v, u].

    The frames are those of the template, so make one for each start, with `around`.
    """

    neighbours: Pairs
    """The steps over which γ is taken."""

    @classmethod
    def around(
        cls,
        start: Coregionalisation,
        limits: Mapping[str, tuple[float, float]],
        nugget: bool,
        neighbours: Pairs,
    ) -> "JointSpace":
        """`limits` are those of the form's free parameters, and `nugget` says whether its matrix is free too."""
        layers = len(start.form.terms) + nugget
        sills = {name: (-math.inf, math.inf) for name, at in start.sill_indices.items() if at[0] < layers}
        return cls(start, {**limits, **sills}, neighbours)

    @property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = self._form.bounds
        open_ended = np.full(len(self.free) - len(lower), np.inf)
        return np.append(lower, -open_ended), np.append(upper, open_ended)

    def covariance(self, point: Array) -> Coregionalisation:
        shaped = self._form.covariance(point[: len(self._form.free)])
        roots, sills = self._frames_at(shaped) @ self._factors(point), shaped.sills.copy()
        products = roots @ roots.mT
        sills[: len(roots)] = (products + products.mT) / 2 + self._floors
        return shaped.with_sills(sills)

    def point(self, covariance: Coregionalisation) -> Array:
        form = self._form.point(covariance)
        sizes, axes = np.linalg.eigh(covariance.sills[: len(self._floors)] - self._floors)
        roots = np.linalg.solve(
            self._frames_at(self._form.covariance(form)), axes * np.sqrt(np.maximum(sizes, 0.0))[:, None]
        )
        # Unlike Cholesky's method, this takes a matrix of any rank.
        upper, (u, v) = np.linalg.qr(roots.mT).R, self._entries
        return np.append(form, upper[:, u, v] / _STRIDE)

    def derivatives(self, evaluation: Likelihood, point: Array) -> tuple[Array, Array]:
        """The curvature also counts how B bends with L, which is all that is left of it where B loses rank."""
        covariance = evaluation.covariance
        assert isinstance(covariance, Coregionalisation)
        gradient, information = evaluation.derivatives(self.names)
        (u, v), shapes, frames = self._entries, len(self._form.free), _STRIDE * self._frames_at(covariance)
        jacobian, bending = np.zeros((2, len(point), len(point)))
        values = covariance.parameter_values
        rates = np.array([unit_of(each, values[each.name]) for each in self._form.free])
        jacobian[:shapes, :shapes] = np.diag(rates)
        growth = self._variogram_growth(covariance) * rates
        for layer, (frame, root) in enumerate(
            zip(frames, frames @ self._factors(point) / _STRIDE, strict=True)
        ):
            span = slice(shapes + layer * len(u), shapes + (layer + 1) * len(u))
            jacobian[span, span] = frame[u][:, v] * root[v][:, u] + frame[v][:, v] * root[u][:, u]
            jacobian[span, :shapes] = -np.outer((root @ root.T)[u, v], growth[layer])
            slopes = np.zeros_like(frame)
            slopes[u, v] = gradient[span]
            sizes, axes = np.linalg.eigh(frame.T @ (slopes + slopes.T) @ frame)
            downward = (axes * np.maximum(-sizes, 0.0)) @ axes.T
            bending[span, span] = downward[v][:, v] * (u[:, None] == u)
        return jacobian.T @ gradient, jacobian.T @ information @ jacobian + bending

    def holding(self, covariance: Coregionalisation, names: Collection[str]) -> "JointSpace":
        """Only the form's parameters can be held singly."""
        limits = {name: ends for name, ends in self.limits.items() if name not in names}
        return JointSpace(covariance, limits, self.neighbours)

    @cached_property
    def _form(self) -> ParameterSpace[Coregionalisation]:
        sills = self.template.sill_indices
        return ParameterSpace(
            self.template, {name: ends for name, ends in self.limits.items() if name not in sills}
        )

    @cached_property
    def _entries(self) -> tuple[Indices, ...]:
        return np.triu_indices(self.template.variable_count)

    @cached_property
    def _floors(self) -> Array:
        """One for each free matrix. A trace of nugget keeps the whole well conditioned."""
        shares = [0.0] * len(self.template.form.terms) + [LEAST_NUGGET_SHARE] * bool(self.of_kind("nugget"))
        return np.multiply.outer(shares, np.eye(self.template.variable_count))

    @cached_property
    def _frames(self) -> Array:
        local = self.template.sills * self._variograms(self.template)[:, None, None]
        total = local.sum(axis=0) + LEAST_NUGGET_SHARE * np.eye(local.shape[1])
        pairs = (eigh(layer, total) for layer in local[: len(self._floors)])
        return np.array(
            [(total @ axes * np.sqrt(np.maximum(shares, _LEAST_SHARE)))[:, ::-1] for shares, axes in pairs]
        )

    def _frames_at(self, covariance: Coregionalisation) -> Array:
        """F / √γ."""
        return self._frames / np.sqrt(self._variograms(covariance))[: len(self._frames), None, None]

    def _factors(self, point: Array) -> Array:
        u, v = self._entries
        factors = np.zeros_like(self._floors)
        factors[:, v, u] = _STRIDE * point[len(self._form.free) :].reshape(len(factors), -1)
        return factors

    def _variograms(self, covariance: Coregionalisation) -> Array:
        """Each γ; the nugget's is 1."""
        means = [each.over_pairs(self.neighbours).mean() for each in covariance.correlations]
        return 1 + _LEAST_VARIOGRAM - np.append(means, 0.0)

    def _variogram_growth(self, covariance: Coregionalisation) -> Array:
        """(layers, the form's free parameters): the derivatives of ln γ."""
        slopes = np.zeros((len(covariance.sills), len(self._form.free)))
        for column, name in enumerate(self._form.names):
            for layer, stem in covariance.layers_moved_by(name):
                slope = dict(covariance.correlations[layer].pair_derivatives(self.neighbours, [stem]))[stem]
                slopes[layer, column] = 0.0 if slope is None else -slope.mean()
        return slopes / self._variograms(covariance)[:, None]
