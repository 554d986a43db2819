"""A sparse W with W'W ≈ S⁻¹, for the covariance S of many stations.

The density of the measurements is the product, over blocks, of each block's density given all those before it.
Vecchia's approximation keeps only a block's neighbours in that condition. With L the Cholesky factor of the
covariance of the neighbours and then the block, the last rows of L⁻¹ are the block's rows of W. W is never stored:
each use works through the blocks in batches, so its memory does not grow with the number of neighbours.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import lapack

from geonetdesign.base.arrays import Array
from geonetdesign.base.blas import inverse_cholesky
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.lags import Pairs
from geonetdesign.model.sites import Sites
from geonetdesign.model.vecchia.blocks import ConditionedBlock

Outcome = TypeVar("Outcome")

# Enough to repay the table of a slow correlation, which each batch makes anew.
_PAIRS_IN_A_BATCH = 400_000


class Whitened(NamedTuple):
    columns: Array
    """W times the columns: each row's error of prediction from its neighbours, over that error's deviation."""
    deviations: Array
    """The sum of their logarithms is ½ ln det S."""


class Batch:
    """Some blocks under one covariance, with the rows of each in turn."""

    def __init__(self, covariance: Covariance, sites: Sites, blocks: Sequence[ConditionedBlock]) -> None:
        self.covariance, self.blocks = covariance, blocks
        self.sites = sites.without_trend()[np.concatenate([block.rows for block in blocks])]
        self.pairs = Pairs(self.sites, covariance.metric, [len(block.rows) for block in blocks])

    def _matrices(self) -> Iterator[Array]:
        diagonal = self.covariance.diagonal(self.sites) + self.sites.error_variance
        return self.pairs.matrices(self.covariance.over_pairs(self.pairs), diagonal)

    def factors(self) -> Iterator[Array]:
        """Each block's L."""
        for matrix in self._matrices():
            factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("The covariance of some neighbouring stations is singular.")
            yield factor

    def inverse_factors(self) -> Iterator[Array]:
        return map(inverse_cholesky, self._matrices())


@dataclass(frozen=True, eq=False)
class SparseFactor:
    """Of distinct sites. Where a block is singular, each method raises LinAlgError."""

    covariance: Covariance
    sites: Sites
    blocks: Sequence[ConditionedBlock]
    executor: Executor = SERIAL

    def whiten(self, columns: Array) -> Whitened:
        whitened = Whitened(np.empty(columns.shape), np.empty(len(columns)))
        for block, (errors, deviations) in self.over_blocks(_whiten, columns):
            whitened.columns[block.own], whitened.deviations[block.own] = errors, deviations
        return whitened

    def solve(self, columns: Array) -> tuple[Array, Array]:
        """W'W times the columns, and its diagonal."""
        solved, diagonal = np.zeros(columns.shape), np.zeros(len(columns))
        for block, (part, squares) in self.over_blocks(_solve, columns):
            solved[block.rows] += part
            diagonal[block.rows] += squares
        return solved, diagonal

    def over_blocks(
        self, function: Callable[..., Iterator[Outcome]], *shared: Any
    ) -> Iterator[tuple[ConditionedBlock, Outcome]]:
        """Each block with what `function(batch, *shared)` yields for it."""
        size = max(2 * _PAIRS_IN_A_BATCH // max(len(block.rows) for block in self.blocks) ** 2, 1)
        batches = [self.blocks[start : start + size] for start in range(0, len(self.blocks), size)]
        outcomes = self.executor.map(_in_batch, (function, self.covariance, self.sites, *shared), batches)
        for blocks, outcome in zip(batches, outcomes, strict=True):
            yield from zip(blocks, outcome, strict=True)


def _in_batch(
    function: Callable[..., Iterator[Outcome]], covariance: Covariance, sites: Sites, *rest: Any
) -> list[Outcome]:
    *shared, blocks = rest
    return list(function(Batch(covariance, sites, blocks), *shared))


def _whiten(batch: Batch, columns: Array) -> Iterator[tuple[Array, Array]]:
    for (rows, given), factor in zip(batch.blocks, batch.factors(), strict=True):
        yield lapack.dtrtrs(factor, columns[rows], lower=True)[0][given:], factor.diagonal()[given:].copy()


def _solve(batch: Batch, columns: Array) -> Iterator[tuple[Array, Array]]:
    for (rows, given), inverse in zip(batch.blocks, batch.inverse_factors(), strict=True):
        own = inverse[given:]
        yield own.T @ (own @ columns[rows]), np.vecdot(own.T, own.T)
