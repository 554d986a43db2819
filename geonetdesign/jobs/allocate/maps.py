"""The sensitivity and the variance between the candidates, where a model says what the field does there."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from affine import Affine

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import Executor
from geonetdesign.base.surface import RasterGrid, Surface, scale_of
from geonetdesign.jobs.allocate.inputs import Geography
from geonetdesign.jobs.allocate.solution import Shares
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.allocation.field import ConditionalField, SensitivityField
from geonetdesign.solver.allocation.prior import Posterior
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.solver.kriging.system import InestimableTrendError

_CELLS_ACROSS = 100
_MARGIN = 0.04
_CELLS_PER_TASK = 512
_PAIRS_TO_SPEND = 2e8
_FEWEST_TARGETS = 1_000


@dataclass(frozen=True)
class Maps:
    rasters: dict[str, Surface] = field(default_factory=dict)
    columns: dict[str, Array] = field(default_factory=dict)
    """The variances at the targets, where those are points."""
    sampled: int | None = None
    """How many targets the sensitivity raster sums over, if that is not all of them."""


@dataclass(frozen=True, eq=False)
class _Mapper:
    field: ConditionalField
    before: Posterior | None
    after: Posterior
    criterion: str
    aimed: SensitivityField | None

    def values(self, sites: Sites) -> dict[str, Array]:
        quantities = self.field.quantities(sites)
        errors = self.after.errors(quantities)
        values = {"variance_after": np.maximum(errors.variance, 0.0)}
        if self.before is not None:
            values["variance_before"] = self.before.errors(quantities).variance
        if self.aimed is not None:
            values["sensitivity"] = self.aimed.at(sites, errors)
        elif self.criterion == "entropy":
            values["sensitivity"] = values["variance_after"]
        elif self.criterion == "trend-trace":
            values["sensitivity"] = np.square(errors.trend @ self.after.coefficients.T).sum(axis=1)
        else:
            values["sensitivity"] = np.vecdot(errors.trend, errors.trend)
        return values


def draw_maps(geography: Geography, shares: Shares, criterion: str, executor: Executor) -> Maps:
    """On the targets' grid or, without one, on a grid laid over the study area."""
    context, support = geography.context, np.flatnonzero(shares.precision)
    source = context.study.targets
    own_grid = source.grid if source is not None else None
    grid = own_grid or _grid_over(context.study)
    most = max(int(_PAIRS_TO_SPEND / (grid.width * grid.height)), _FEWEST_TARGETS)
    aim, sampled = _aim(geography, shares, criterion, most)
    observed = geography.field.only(support)
    prior, before = observed.prior(), None
    with suppress(InestimableTrendError):
        before = prior.observe(np.zeros(len(support)))
    after = prior.observe(shares.precision[support])
    aimed = None if aim is None else SensitivityField(observed, after, *aim)
    mapper = _Mapper(observed, before, after, criterion, aimed)

    def evaluate(block: TargetBlock) -> dict[str, Array]:
        sites = context.primary.targets(block, unweighted_too=True).sites
        pieces = [sites[piece] for piece in blocks(len(sites), _CELLS_PER_TASK) or [slice(0, 0)]]
        parts = list(executor.map(_Mapper.values, (mapper,), pieces, "Mapping the sensitivity"))
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    rasters: dict[str, Surface] = {}
    for block in context.target_blocks() if own_grid else _covering(context.study, grid):
        _append(rasters, grid, block, evaluate(block), context.primary.model.transform)
    columns = {}
    if source is not None and own_grid is None:
        columns = {name: values for name, values in evaluate(source.load()).items() if name != "sensitivity"}
    return Maps(rasters, columns, sampled)


def _append(
    rasters: dict[str, Surface],
    grid: RasterGrid,
    block: TargetBlock,
    maps: dict[str, Array],
    transform: str | None,
) -> None:
    assert block.valid is not None
    if "variance_before" in maps:
        maps["variance_reduction"] = maps["variance_before"] - maps["variance_after"]
    for name, values in maps.items():
        if name not in rasters:
            rasters[name] = Surface(grid, scale_of(name, transform))
        rasters[name].append_cells(block.valid, values)


def _aim(
    geography: Geography, shares: Shares, criterion: str, most: int
) -> tuple[tuple[Sites, Array] | None, int | None]:
    """The targets and the A that the sensitivity sums over, and their number if they are a sample."""
    importance = shares.solution.importance
    if importance is None:
        return None, None
    if geography.matrix is not None and geography.matrix.ndim == 2:
        return (geography.candidates, geography.matrix / np.trace(geography.matrix)), None

    def parts() -> Iterator[Targets]:
        start = 0
        for part in geography.targets():
            weights = importance[start : start + len(part)] if criterion == "max-variance" else part.weights
            yield Targets(part.sites, weights)[weights > 0]
            start += len(part)

    count, total = np.sum([(len(part), part.weights.sum()) for part in parts()], axis=0)
    kept = list(parts() if count <= most else _in_proportion(parts(), total / most))
    weights = np.concatenate([part.weights for part in kept])
    sites = Sites.concatenate([part.sites for part in kept])
    return (sites, weights / weights.sum()), None if count <= most else len(weights)


def _in_proportion(parts: Iterator[Targets], share: float) -> Iterator[Targets]:
    """One target from each `share` of the running total of weight."""
    random, passed = np.random.default_rng(0), 0.0
    # A random place within each share keeps the sample out of step with the rows of a grid.
    marks = np.zeros(0)
    for part in parts:
        edges = passed + np.concatenate([[0.0], np.cumsum(part.weights / share)])
        needed = np.arange(len(marks), math.ceil(edges[-1]))
        marks = np.append(marks, needed + random.random(len(needed)))
        hits, passed = np.diff(np.searchsorted(marks, edges)).astype(float), float(edges[-1])
        yield Targets(part.sites, hits)[hits > 0]


def _grid_over(study: Study) -> RasterGrid:
    west, south, east, north = study.extent
    span = max(east - west, north - south) or 1.0
    cell, margin = span / _CELLS_ACROSS, _MARGIN * span
    west, south, east, north = west - margin, south - margin, east + margin, north + margin
    if study.crs is not None and study.crs.is_geographic:
        south, north, east = max(south, cell - 90), min(north, 90.0), min(east, west + 360 - cell)
    width, height = math.ceil((east - west) / cell), math.ceil((north - south) / cell)
    return RasterGrid(study.crs, Affine(cell, 0, west, 0, -cell, north), width, height)


def _covering(study: Study, grid: RasterGrid) -> Iterator[TargetBlock]:
    """The cells of that grid whose covariates are known, if there are any."""
    rows, columns = np.indices((grid.height, grid.width)).reshape(2, -1) + 0.5
    cell, west, north = grid.transform.a, grid.transform.c, grid.transform.f
    places = study.locate(np.column_stack([west + cell * columns, north - cell * rows]))
    known = np.asarray(np.isfinite(np.hstack([places.covariates, places.position])).all(axis=1))
    if known.any():
        yield TargetBlock(places[known], np.ones(known.sum()), known.reshape(grid.height, grid.width))
