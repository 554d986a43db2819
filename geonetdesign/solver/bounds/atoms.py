"""Atoms: parts Q of the candidates' covariance that are 0 outside one window.

A pattern T sees only its own block of Q. Let W mix the inverses of those blocks, padded with zeros, by the
patterns' chances. W⁻¹ is then the noise that stands for Q in the relaxed design: Q itself where the window
is surely full, and unbounded where it is surely empty. With y = W⁻¹λ for the relaxed kriging weights λ, and
Y the mean of yy' over the targets, pattern T gains tr(Y Q⁻¹), both restricted to T.
"""

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.bounds.patterns import PerPattern

_RIDGE = 1e-5
"""Added to each atom's diagonal, as a share. It limits how far an inverse can magnify round-off."""
_INVERSE_ERROR = 1e-5
"""Allowed in every gain, as a share, for the round-off that is left in those inverses."""
_LEAST_CHANCE = 1e-6
_LEADING, _TRAILING = 3, 0.1
"""An atom starts with this many components whole, and this share of the others."""
_ROOM = 0.1
"""The weight of the barrier that keeps the atoms from turning singular, relative to that on R."""
_MOMENTUM = 0.7


class Atoms:
    """The atoms Q = BB' of k windows of m candidates, as (k, m, m) arrays."""

    def __init__(self, members: Indices, precision: Array) -> None:
        """Each starts as the smoothest part of its window's covariance given all the other candidates."""
        self.members = members
        self._cells = members[:, :, None] * len(precision) + members[:, None, :]
        values, vectors = np.linalg.eigh(self.blocks_of(precision))
        variances = np.where(np.arange(members.shape[1]) < _LEADING, 1.0, _TRAILING) / values
        overlap = np.bincount(members.ravel())[members]
        self.overlap = overlap.mean(axis=1)
        self.factor = vectors * np.sqrt(variances[:, None, :] / overlap[:, :, None])
        self.velocity = np.zeros(self.factor.shape)
        self.matrix = self.ahead()

    def ahead(self) -> Array:
        """The atoms after a move by `velocity`."""
        factor = self.factor + self.velocity
        matrix = _symmetric(factor @ factor.mT)
        _diagonal(matrix)[:] *= 1 + _RIDGE
        return matrix

    def blocks_of(self, whole: Array) -> Array:
        return whole.reshape(-1)[self._cells]

    def add_to(self, whole: Array, blocks: Array) -> None:
        """`whole` must be row-major."""
        np.add.at(whole.reshape(-1), self._cells.ravel(), blocks.ravel())


class Mixture:
    """One step's view of some atoms, under given chances of the patterns."""

    def __init__(self, atoms: Atoms, chances: PerPattern) -> None:
        self._atoms, self._chances = atoms, chances
        self._variances = variances = _diagonal(atoms.matrix)
        determinant = variances[:, :, None] * variances[:, None, :] - atoms.matrix**2
        _diagonal(determinant)[:] = np.inf
        # The first row of the inverse of each pair's block.
        self._own, self._cross = variances[:, None, :] / determinant, -atoms.matrix / determinant
        self._inverse = _inverted(atoms.matrix)
        mixed = chances.pair * self._cross + chances.crowd[:, None, None] * self._inverse
        _diagonal(mixed)[:] += (chances.single + _LEAST_CHANCE) / variances + np.vecdot(
            chances.pair, self._own
        )
        self.noise = _inverted(mixed)

    def load(self, products: Array, round_off: float) -> None:
        """Take the mean of λλ', whose entries are right to `round_off` times the roots of their diagonals.

        Sets the patterns' `gains`; `used`, the mean of λ'W⁻¹λ; and `doubt`, the most that round-off can hide.
        """
        self._products = local = self._atoms.blocks_of(products)
        self._loads = loads = _symmetric(self.noise @ local @ self.noise)
        squares = _diagonal(loads)
        self._first = self._own * squares[:, :, None] + self._cross * loads
        gains = (
            squares / self._variances,
            self._first + self._first.mT,
            np.vecdot(self._inverse, loads).sum(axis=1),
        )
        self.gains = PerPattern(*((1 + _INVERSE_ERROR) * gain for gain in gains))
        self.used = float(np.vdot(self.noise, local))
        roots = np.sqrt(_diagonal(local))
        reach = np.vecdot(np.abs(self.noise), roots[:, None, :])
        self.doubt = round_off * float(np.vdot(reach, roots) + (reach**2 / self._variances).sum() / _RIDGE)

    def push(self, barrier: Array, weight: float, rates: Array) -> None:
        """Turn the atoms' velocity up the bound plus `weight` times ln det R, where `barrier` is R⁻¹."""
        atoms, resistance = self._atoms, weight * self._atoms.blocks_of(barrier)
        slope = self._slope() + _ROOM * weight * self._inverse / atoms.overlap[:, None, None]
        direction = np.linalg.solve(slope + resistance, (slope - resistance) @ atoms.factor)
        atoms.velocity = _MOMENTUM * atoms.velocity + rates[:, None, None] * direction

    def _slope(self) -> Array:
        """The derivative by Q: the covariance, over the patterns, of the weights that each would use."""
        chances, loads, own, cross, first = self._chances, self._loads, self._own, self._cross, self._first
        second = cross * _diagonal(loads)[:, None, :] + own * loads
        slope = chances.crowd[:, None, None] * (self._inverse @ loads @ self._inverse) - self._products
        slope += chances.pair * (first * cross + second * own.mT)
        _diagonal(slope)[:] += chances.single * self.gains.single / self._variances
        _diagonal(slope)[:] += np.vecdot(chances.pair, first * own + second * cross)
        return slope


def _diagonal(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("kii->ki", matrices)


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2


def _inverted(matrices: Array) -> Array:
    roots = np.sqrt(_diagonal(matrices))
    scale = roots[:, :, None] * roots[:, None, :]
    return _symmetric(np.linalg.inv(matrices / scale)) / scale
