"""The likelihood of several variables, any of which may be missing at any station.

The covariance is Σ Bₛ[u, v] ρₛ, so every derivative of it is a small matrix over the variables times a kernel over the
places: ρₛ itself, or its derivative by a parameter of the form. One pass over S⁻¹ for each kernel therefore gives the
gradient by all the entries of a sill matrix, and the cost of a step does not grow with their number.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.coregionalisation import Coregionalisation, joint_rows, variables_of
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.fitting.likelihood import LEAST_INDEPENDENCE, DenseLikelihood, Sample
from geonetdesign.model.lags import Pairs, expanded
from geonetdesign.model.sites import coincident_groups


class JointSample(Sample):
    """Each variable's sample in turn, as one. Each is standardised, so that no unit counts for more than another."""

    def __init__(self, samples: Mapping[str, Sample], scales: Array | None = None) -> None:
        given = list(samples.values())
        self.names = list(samples)
        self.scales = np.sqrt([each.variance for each in given]) if scales is None else scales
        """What each variable was divided by."""
        self.members = [_divided(each, scale) for each, scale in zip(given, self.scales, strict=True)]
        sites = joint_rows([each.sites for each in self.members])
        super().__init__(sites, np.concatenate([each.values for each in self.members]), given[0].metric)
        # Each member has already done this without mixing its round-off with the others'.
        self.residuals = np.concatenate([each.residuals for each in self.members])
        self.least_squares = np.concatenate([each.least_squares for each in self.members])
        self.rows = _spans([len(each) for each in given])
        self.terms = _spans([each.sites.basis.shape[1] for each in given])
        """With `rows`: each variable's columns of the trend, and its rows."""
        self.place = coincident_groups(sites.location, self.metric.tolerance)
        """The number of each row's place."""
        first = np.unique(self.place, return_index=True)[1]
        self.places = replace(sites[first].without_trend(), variable=None, site=None)

    @cached_property
    def pairs(self) -> Pairs:
        """Of places, and not of rows."""
        return Pairs(self.places, self.metric)

    def shared_rows(self, variables: Sequence[int]) -> Indices:
        """(variables, places): their rows at the places that have them all."""
        table = np.full((len(self.members), len(self.places)), -1)
        table[variables_of(self.sites), self.place] = np.arange(len(self))
        chosen = table[list(variables)]
        return chosen[:, (chosen >= 0).all(axis=0)]

    def scouts(self, most: int) -> "JointSample":
        """About so many rows, in clusters of three places round each variable's stations; or all, if that is few."""
        if len(self) <= most:
            return self
        position, rng = self.places.position, np.random.default_rng(0)
        # A rare variable keeps more than its share, or its sills could not be told.
        wanted = most * len(self.places) // (3 * len(self) * len(self.members)) + 1
        centres = np.concatenate([rng.permutation(self.place[rows])[:wanted] for rows in self.rows])
        kept = np.isin(self.place, KDTree(position).query(position[centres], k=3)[1])
        parts = [
            each.part(np.flatnonzero(kept[rows])) for each, rows in zip(self.members, self.rows, strict=True)
        ]
        if any(
            part.variance < 1e-12 or len(part) < min(len(whole), 30)
            for part, whole in zip(parts, self.members, strict=True)
        ):
            return self
        return JointSample(dict(zip(self.names, parts, strict=True)), np.ones(len(parts)))

    def blocks(self, kernel: Array) -> Iterator[tuple[int, int, Array]]:
        """Each pair of variables u ≤ v, with a matrix over the places taken at their rows."""
        for u, v in combinations_with_replacement(range(len(self.members)), 2):
            down, across = self._selections[u], self._selections[v]
            yield u, v, kernel[down][:, across]

    def evaluate(self, covariance: Covariance) -> "JointLikelihood | None":
        assert isinstance(covariance, Coregionalisation)
        # LAPACK reads only the upper triangle, through the transposed view.
        matrix, ones = np.zeros((len(self), len(self))), np.ones(len(self.places))
        kernels = [expanded(each.over_pairs(self.pairs), ones) for each in covariance.correlations]
        for kernel, sills in zip(kernels, covariance.sills, strict=False):
            for u, v, block in self.blocks(kernel):
                matrix[self.rows[u], self.rows[v]] += sills[u, v] * block
        for (u, v), (first, second) in self.coincident.items():
            matrix[first, second] += covariance.sills[-1, u, v]
        matrix.flat[:: len(self) + 1] += self.sites.error_variance
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            return None
        evaluation = JointLikelihood(self, covariance, factor, kernels)
        least = LEAST_INDEPENDENCE * covariance.sills.sum(axis=0).max()
        floor = np.linalg.eigvalsh(covariance.sills[-1])[0] + self.sites.error_variance.min()
        return None if floor < least and evaluation.independence < least else evaluation

    @cached_property
    def coincident(self) -> dict[tuple[int, int], Indices]:
        """For each pair of variables u ≤ v, their `shared_rows`, between which the nugget acts."""
        pairs = combinations_with_replacement(range(len(self.members)), 2)
        return {pair: self.shared_rows(pair) for pair in pairs}

    @cached_property
    def _selections(self) -> list[Indices | slice]:
        """Each variable's places; as a slice, which copies nothing, where they are consecutive."""
        own = (self.place[rows] for rows in self.rows)
        return [slice(each[0], each[-1] + 1) if (np.diff(each) == 1).all() else each for each in own]


class JointLikelihood(DenseLikelihood):
    sample: JointSample
    covariance: Coregionalisation

    def __init__(
        self, sample: JointSample, covariance: Covariance, factor: Array, kernels: list[Array]
    ) -> None:
        super().__init__(sample, covariance, factor)
        self._kernels = kernels

    def information(self, names: Sequence[str]) -> Array:
        """The average information: the Fisher information would cost O(n³) for each of dozens of sills."""
        return self.derivatives(names)[1]

    def _gradient(self, names: Sequence[str]) -> tuple[Array, Array]:
        sample = self.sample
        gradient, moved = np.zeros(len(names)), np.zeros((len(sample), 1, len(names)))
        layers = [self._against(kernel) for kernel in (*self._kernels, None)]
        for column, name in enumerate(names):
            for (slopes, products), weights in self._parts(name, layers):
                gradient[column] += np.vdot(slopes, weights)
                moved[:, 0, column] += np.vecdot(products, weights[variables_of(sample.sites)])
        return gradient, moved

    def _parts(
        self, name: str, layers: list[tuple[Array, Array]]
    ) -> Iterator[tuple[tuple[Array, Array], Array]]:
        """∂S as a sum of kernels, each already taken `_against` the data, times matrices over the variables."""
        covariance, pairs = self.covariance, self.sample.pairs
        if name in covariance.sill_indices:
            layer, u, v = covariance.sill_indices[name]
            picked = np.zeros_like(covariance.sills[0])
            picked[u, v] = picked[v, u] = 1.0
            yield layers[layer], picked
            return
        for layer, stem in covariance.layers_moved_by(name):
            slope = dict(covariance.correlations[layer].pair_derivatives(pairs, [stem]))[stem]
            assert slope is not None
            yield self._against(expanded(slope, np.zeros(len(pairs.sites)))), covariance.sills[layer]

    def _against(self, kernel: Array | None) -> tuple[Array, Array]:
        """For a kernel K over the places, or None for the nugget's.

        The (q, q) gradient by the matrix that multiplies K; and (n, q), K times each variable's part of Pz.
        """
        sample, count = self.sample, len(self.sample.members)
        loadings = self._loadings if self._restricted else self._loadings[:, :1]
        spread = np.zeros((len(sample.places), count, loadings.shape[1]))
        spread[sample.place, variables_of(sample.sites)] = loadings
        products = spread if kernel is None else np.tensordot(kernel, spread, 1)
        inverse, traces = self._inverse.T, np.zeros((count, count))
        if kernel is None:
            for (u, v), (first, second) in sample.coincident.items():
                traces[u, v] = traces[v, u] = inverse[first, second].sum()
        else:
            for u, v, block in sample.blocks(kernel):
                part = inverse[sample.rows[u], sample.rows[v]]
                total = np.einsum("ij,ij->", part, block)
                # Only one triangle of the inverse is stored.
                traces[u, v] = traces[v, u] = (
                    total if u < v else 2 * total - part.diagonal() @ block.diagonal()
                )
        forms = np.einsum("puk,pvk->uv", spread, products)
        return (forms - traces) / 2, products[sample.place, :, 0]


def _divided(sample: Sample, scale: float) -> Sample:
    sites = replace(sample.sites, error_variance=sample.sites.error_variance / scale**2)
    return Sample(sites, sample.values / scale, sample.metric)


def _spans(sizes: Sequence[int]) -> list[slice]:
    return [slice(int(end - size), int(end)) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
