"""The field given more stations than one factor can hold.

The universal kriging variance is the simple one plus u'Vu, where V is the covariance of the trend's coefficients and u
is what the simple weights miss of the trend. V comes once from all the stations. Only the simple
weights are local: each tile solves exactly on its neighbourhood, and the tiles' results are blended.
"""

import copy
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn, TypeVar

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import ModelError
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.sites import Sites
from geonetdesign.model.vecchia.blocks import correlation_space
from geonetdesign.solver.kriging.local.tiling import Box, Tiling
from geonetdesign.solver.kriging.local.trend import SAMPLE, GlobalTrend, trend_blocks
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.patches import patched_variance
from geonetdesign.solver.kriging.system import (
    SINGULAR,
    Kriging,
    SingularCovarianceError,
    closest_pair,
    require_estimable,
)

Outcome = TypeVar("Outcome")

_MOST_SITES_IN_A_TILE = 2**14
_OPERATIONS_IN_A_TASK = 6e8


@dataclass(frozen=True, eq=False)
class Tile:
    """Some sites, with all that a worker needs to krige them."""

    box: Box
    rows: Indices
    """Of the sites that were asked about."""
    sites: Sites
    shares: Array
    """Over all the tiles, those of a site sum to 1."""
    stations: Indices
    """Of the network's rows."""
    neighbourhood: Sites
    covariance: Covariance
    trend_whitener: Array

    def solve(self) -> Kriging:
        """The neighbourhood's system, which knows the trend as well as the whole network does."""
        try:
            return Kriging(self.covariance, self.neighbourhood, self.trend_whitener)
        except SingularCovarianceError as error:
            first, second = self.stations[list(error.pair)].tolist()
            raise SingularCovarianceError((first, second)) from None

    def variance(self) -> Array:
        return patched_variance(self.solve(), self.sites)


@dataclass(frozen=True)
class Accuracy:
    """How the variances at sample places stood against those from far larger neighbourhoods."""

    largest_error: float
    """As a share of the variance."""
    places: int
    neighbours: int
    """The mean size of their neighbourhoods."""
    reference_neighbours: int
    """The size of the largest that the worst of them were checked against."""


class LocalKriging(Kriging):
    """It gives variances, and through its tiles whatever else is local. What needs the whole factor is refused."""

    send_once = False

    def __init__(self, covariance: Covariance, sites: Sites, executor: Executor = SERIAL) -> None:
        require_estimable(sites.basis)
        self.covariance, self.sites, self.width = covariance, sites, 1.0
        self.accuracy: Accuracy | None = None
        """Once it has been checked."""
        points = correlation_space(covariance, sites)
        self._tiling: Tiling
        self._tiling, conditioned = executor.map(_made_from, (points,), [Tiling, trend_blocks])
        try:
            self.trend = GlobalTrend(covariance, sites, self._tiling.sparsest(SAMPLE), conditioned, executor)
        except np.linalg.LinAlgError:
            raise SingularCovarianceError(closest_pair(covariance, sites)) from None
        self.independence, self._trend_whitener = self.trend.independence, self.trend.whitener
        if not self.independence >= SINGULAR:
            raise SingularCovarianceError(closest_pair(covariance, sites))
        self._derived = {}

    @property
    def _factor(self) -> NoReturn:  # type: ignore[override]
        raise ModelError(
            "This needs all the stations in one system, and they are kriged from neighbourhoods. Give --exact, or "
            "use a criterion of the kriging variance."
        )

    def at_width(self, width: float) -> "LocalKriging":
        """With every neighbourhood so many times its usual size."""
        if width == self.width:
            return self
        other = copy.copy(self)
        other.width, other._tiling = width, self._tiling.at_width(width)
        return other

    def tiles(self, sites: Sites) -> Iterator[Tile]:
        """Those that the sites fall in. A site gets the same ones whatever others are asked about with it."""
        whole = self.covariance, self._trend_whitener
        for box, rows, shares in self._tiling.cover(correlation_space(self.covariance, sites)):
            near = box.stations, self.sites[box.stations]
            for part in blocks(len(rows), _MOST_SITES_IN_A_TILE):
                yield Tile(box, rows[part], sites[rows[part]], shares[part], *near, *whole)

    def informative(self, candidates: Sites) -> Sites:
        useful = np.zeros(len(candidates), dtype=bool)
        for tile in self.tiles(candidates):
            useful[tile.rows[tile.solve().informative(replace(tile.sites, site=None)).site_numbers]] = True
        return replace(candidates, site=candidates.site_numbers)[useful]

    def retiled(self, tile: Tile) -> Tile:
        """A tile of the same network at another width, with the stations that it has at this one."""
        return self._with_stations(tile, self._tiling.neighbourhood(tile.box))

    def widened(self, tile: Tile, size: int) -> Tile:
        return self._with_stations(tile, self._tiling.wider(tile.box, size))

    def _with_stations(self, tile: Tile, stations: Indices) -> Tile:
        return replace(tile, stations=stations, neighbourhood=self.sites[stations])

    def variance(self, sites: Sites, executor: Executor = SERIAL) -> Array:
        jobs = ((tile,) for tile in self.tiles(sites))
        return blended(over_tiles(Tile.variance, jobs, executor), len(sites))


def over_tiles(
    function: Callable[..., Outcome], jobs: Iterable[tuple[Any, ...]], executor: Executor
) -> Iterator[tuple[tuple[Any, ...], Outcome]]:
    """Each job, a tile and then any other arguments, with `function(*job)`. A worker is sent its jobs alone."""
    sent: deque[list[tuple[Any, ...]]] = deque()

    def batches() -> Iterator[list[tuple[Any, ...]]]:
        batch, work = [], 0.0
        for job in jobs:
            batch.append(job)
            work += len(job[0].stations) ** 2 * (len(job[0].stations) + len(job[0].rows))
            if work >= _OPERATIONS_IN_A_TASK:
                sent.append(batch)
                yield batch
                batch, work = [], 0.0
        sent.append(batch)
        yield batch

    for outcomes in executor.map(_each, (function,), batches()):
        yield from zip(sent.popleft(), outcomes, strict=True)


def blended(outcomes: Iterable[tuple[tuple[Any, ...], Array]], *shape: int) -> Array:
    """What `over_tiles` yields, with the sites along the last axis, put together by the tiles' shares."""
    whole = np.zeros(shape)
    for (tile, *_), values in outcomes:
        whole[..., tile.rows] += tile.shares * values
    return whole


def _made_from(points: Array, make: Callable[[Array], Any]) -> Any:
    return make(points)


def _each(function: Callable[..., Outcome], jobs: list[tuple[Any, ...]]) -> list[Outcome]:
    return [function(*job) for job in jobs]
