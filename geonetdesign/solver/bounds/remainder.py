"""What the atoms leave of the candidates' covariance, which must stay positive definite."""

import math

import numpy as np
from scipy.linalg import lapack

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.bounds.atoms import Atoms, Mixture

_EPSILON = float(np.finfo(float).eps)
_RESERVE = 1e-3
"""The share of the least eigenvalue that is kept out of R and the atoms, to absorb round-off."""
_FIRST_SHARE = 0.75
_RATE = 0.7
_LEAST_LEFT = 0.2
"""A step must leave this share of R in every direction."""


class Remainder:
    """R, the covariance less a reserve and all the atoms. Its Cholesky factor is the proof that it is one."""

    def __init__(self, covariance: Array, windows: list[Indices]) -> None:
        precision = _inverse(upper_factor(covariance))
        least = 1 / np.abs(precision).sum(axis=1).max()
        # Half of the reserve covers the backward error of forming and factorising R.
        self.reserve = max(_RESERVE * least, 4 * (len(covariance) + 100) * _EPSILON * np.trace(covariance))
        if self.reserve > least / 2:
            raise np.linalg.LinAlgError("The covariance is too near singular.")
        self._whole = covariance - self.reserve * np.eye(len(covariance))
        self.atoms = [Atoms(members, precision) for members in windows]
        taken, probe = self._whole - self._ahead(), np.random.default_rng(0).normal(size=len(covariance))
        for _ in range(20):
            probe = precision @ (taken @ (probe / np.linalg.norm(probe)))
        for atoms in self.atoms:
            atoms.velocity = atoms.factor * math.sqrt(_FIRST_SHARE / np.linalg.norm(probe))
            atoms.factor = np.zeros(atoms.factor.shape)
        self.matrix, self._pace = np.zeros(covariance.shape), 1.0
        self._move()
        for atoms in self.atoms:
            atoms.velocity *= 0

    def climb(self, mixtures: list[Mixture], weight: float) -> None:
        """One step of the atoms, which is shortest where R is thinnest."""
        barrier = _inverse(self._factor)
        for atoms, mixture in zip(self.atoms, mixtures, strict=True):
            taken = atoms.blocks_of(self._whole) - atoms.blocks_of(self.matrix)
            thinness = np.vecdot(atoms.blocks_of(barrier), taken).mean(axis=1)
            mixture.push(barrier, weight, self._pace * _RATE / (1 + np.abs(thinness)))
        self._move()

    def _ahead(self) -> Array:
        matrix = self._whole.copy()
        for atoms in self.atoms:
            atoms.matrix = atoms.ahead()
            atoms.add_to(matrix, -atoms.matrix)
        return matrix

    def _move(self) -> None:
        for _ in range(30):
            matrix = self._ahead()
            if not lapack.dpotrf((matrix - _LEAST_LEFT * self.matrix).T, overwrite_a=True, clean=False)[1]:
                break
            self._pace *= 0.8
            for atoms in self.atoms:
                atoms.velocity /= 2
        self.matrix, self._factor, self._pace = matrix, upper_factor(matrix), min(1.05 * self._pace, 1.0)
        for atoms in self.atoms:
            atoms.factor = atoms.factor + atoms.velocity


def upper_factor(matrix: Array) -> Array:
    """The upper Cholesky factor, column-major."""
    factor, failed = lapack.dpotrf(matrix.T)
    if failed or not np.isfinite(np.diag(factor)).all():
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return factor


def _inverse(factor: Array) -> Array:
    lower = lapack.dpotri(factor)[0].T
    return np.ascontiguousarray(lower + np.tril(lower, -1).T)
