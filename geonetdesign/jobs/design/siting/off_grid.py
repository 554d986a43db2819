"""Moving a design's sites off the candidates, to wherever the ground and the constraints allow."""

from contextlib import suppress
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.design.assessment import Assessment, assess
from geonetdesign.jobs.design.siting.ground import Ground, has_ground
from geonetdesign.jobs.design.siting.placement import Placement
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.model.sites import coincident_groups
from geonetdesign.readers.study.places import Places
from geonetdesign.results.phrases import percent
from geonetdesign.solver.criteria.criterion import PredictionCriterion
from geonetdesign.solver.criteria.reductions import PowerMean
from geonetdesign.solver.kriging.system import SingularCovarianceError
from geonetdesign.solver.moving.descent import Descent
from geonetdesign.solver.search import Outcome
from geonetdesign.solver.search.run import Clock

_NOMINAL_SECONDS, _FEWEST_BATCHES, _MOST_BATCHES = 10.0, 20, 400
_INSET = 1e-3
"""Of a cell: how far inside its area a moved site stays, since an edge bends from one CRS to another."""
_PUSHES, _JUMPS = 6, 8
_SITES_TRIED, _SECONDS_TO_TRY = 16, 1.0


@dataclass(frozen=True)
class OffGrid:
    on_grid: float
    """The criterion before the sites moved."""
    separation: float


def check_off_grid(context: Context, request: DesignOptions) -> None:
    if request.off_grid and not has_ground(context.study):
        raise InputError(
            "--off-grid needs an area to move sites in, but the candidates are a list of points. Give polygons or "
            "lines as --candidates, or none of them and --region or --grid."
        )


def least_separation(space: DesignSpace) -> float:
    """--min-spacing or, without it, a hundredth of a cell, and a metre where the cells have room for that."""
    study, cell = space.context.study, space.context.study.candidate_spacing
    default = max(cell / 100, 0.0 if study.crs is None else min(1.0, cell / 4))
    return max(space.constraint_layers.spacing or default, 10 * study.metric.tolerance)


def leave_grid(
    space: DesignSpace, outcome: Outcome, found: Assessment, executor: Executor, clock: Clock
) -> tuple[Outcome, Assessment, OffGrid | None]:
    """Move the sites if that is asked for, and otherwise say if it should be."""
    if space.request.off_grid:
        return _moved(space, outcome, found, executor, clock)
    if outcome.stopped != "interrupted" and not clock.is_up():
        with suppress(KeyboardInterrupt, SingularCovarianceError):
            _warn_if_grid_limits(space, found, executor)
    return outcome, found, None


def _moved(
    space: DesignSpace, outcome: Outcome, found: Assessment, executor: Executor, clock: Clock
) -> tuple[Outcome, Assessment, OffGrid]:
    """The design on the grid comes back unless the moved one is better on all the targets."""
    outcome, record = replace(outcome, proven_optimal=False), OffGrid(found.after, least_separation(space))
    if not len(found.added) or outcome.stopped == "interrupted":
        return outcome, found, record
    terrain = _Terrain(Placement(found.searched, found.added, found.removed, record.separation), executor)
    cost = terrain.placement.swaps().seconds(8 * len(found.added))
    batches = int(np.clip(_NOMINAL_SECONDS / cost, _FEWEST_BATCHES, _MOST_BATCHES))
    descent, done = None, iter(range(10**9))

    def proceed() -> bool:
        executor.progress("Moving sites off the grid", min(next(done), batches), batches)
        return not clock.is_up()

    try:
        descent = Descent(terrain, found.added.xy, space.seed, proceed)
        descent.run(batches)
    except KeyboardInterrupt:
        outcome = replace(outcome, stopped="interrupted")
    except SingularCovarianceError:
        warn("The sites stay on the grid, since their covariance is singular. Give a small --nugget.")
    if clock.has_cut:
        outcome = replace(outcome, stopped=outcome.stopped or "time-limit")
    if descent is None or descent.best is found.added.xy:
        return outcome, found, record
    moved = replace(outcome, added=np.arange(len(found.added)))
    assessed = assess(replace(found.searched, offered=terrain.places(descent.best)), moved, executor)
    return (moved, assessed, record) if assessed.after < found.after else (outcome, found, record)


def _warn_if_grid_limits(space: DesignSpace, found: Assessment, executor: Executor) -> None:
    """Under a criterion for the variogram, try some sites closer to their neighbours than candidates can be."""
    study, count = space.context.study, len(found.added)
    if not (space.criterion.uses_parameters and count and has_ground(study)):
        return
    terrain = _Terrain(
        Placement(found.searched, found.added, found.removed, least_separation(space)), executor
    )
    placement, sites = terrain.placement, np.repeat(np.arange(0, count, 1 + count // _SITES_TRIED), 2)
    gaps, neighbours = placement.nearest(sites, found.added.position[sites])
    lengths = np.maximum(np.resize([1 / 20, 1 / 4], len(sites)) * terrain.cell, 1.01 * placement.spacing)
    if (
        np.isinf(gaps).any()
        or lengths.min() > terrain.cell / 2
        or placement.swaps().seconds(len(sites)) > _SECONDS_TO_TRY
    ):
        return
    beside = terrain.everyone(found.added.xy)[neighbours]
    places = beside + (found.added.xy[sites] - beside) * (lengths / np.maximum(gaps, lengths))[:, None]
    tried = np.flatnonzero(terrain.allows(found.added.xy, sites, places))
    now, values = terrain.scores(found.added.xy, sites[tried], places[tried])
    gain = space.criterion.gain(now, values.min(initial=now))
    if gain >= (1 if space.criterion.uses_targets else 10):
        warn(
            f"The grid limits this design: the variogram is learnt from close pairs, and candidates are "
            f"{study.show_length(terrain.cell)} apart. One site moved to "
            f"{study.show_length(lengths[tried[values.argmin()]])} from its neighbour would lower "
            f"{space.criterion.meaning} by a further {percent(gain)}. Give --off-grid."
        )


class _Terrain:
    """What `Descent` needs to know of the study."""

    def __init__(self, placement: Placement, executor: Executor) -> None:
        self.placement, self._executor, self._ground = placement, executor, Ground(placement)
        self.cell, self.separation, self.per_length = (
            self._ground.cell,
            placement.spacing,
            self._ground.per_length,
        )
        self._sites, self._study = np.arange(len(placement.added)), placement.space.context.study
        self._stations = np.delete(placement.space.constraint_layers.stations.xy, placement.removed, axis=0)
        self._inset = self._ground.units(_INSET * self.cell)
        self._areas = self._inset_areas()

    def places(self, xy: Array) -> Places:
        """The sites at `xy`, with their geometry too."""
        moved = self.placement.at(self._sites, xy)
        if moved.features is None:
            return moved
        points: gpd.GeoSeries = replace(moved, features=None).frame.geometry
        return replace(moved, features=moved.features.set_geometry(points.array))

    def everyone(self, xy: Array) -> Array:
        return np.vstack([xy, self._stations])

    def scores(
        self, xy: Array, sites: Indices, places: Array, *, smooth: bool = False
    ) -> tuple[float, Array]:
        placement, values = self._at(xy), np.full(len(sites), np.inf)
        if (
            smooth
            and isinstance(criterion := placement.space.criterion, PredictionCriterion)
            and criterion.peaked
        ):
            rounded = replace(criterion, name=f"smooth {criterion.name}", reduction=PowerMean())
            placement = replace(
                placement,
                space=replace(placement.space, request=replace(placement.space.request, criterion=rounded)),
            )
        tried = self.placement.at(sites, places)
        rows = np.flatnonzero(placement.can_score(tried))
        try:
            swaps = placement.swaps(tried[rows])
            now, moved = (
                swaps.unmoved(self._executor),
                swaps.moved(sites[rows], np.arange(len(rows)), self._executor),
            )
        except SingularCovarianceError:
            if xy is self.placement.added.xy:
                raise
            return np.inf, values
        values[rows] = moved.order
        return float(now.order[0]), values

    def allows(self, xy: Array, sites: Indices, places: Array) -> Mask:
        return self._allows(self._at(xy), sites, places)

    def towards(self, xy: Array, wanted: Array) -> Array:
        moving = (wanted != xy).any(axis=1)
        for _ in range(_PUSHES):
            pushed = self._pushed_apart(wanted, moving)
            pushed[moving] = self._inside(self._sites[moving], pushed[moving])
            wanted, settled = pushed, (pushed == wanted).all()
            if settled:
                break
        # Each moved site is judged with all the others moved too, so once none fails the whole design holds.
        while moving.any():
            sites = self._sites[moving]
            usable = self.placement.can_score(moved := self.placement.at(sites, wanted[sites]))
            usable &= np.isfinite(self.placement.space.constraint_layers.rating(moved)[1])
            if usable.all():
                usable = self._allows(self._at(wanted), sites, wanted[sites])
            if usable.all():
                return wanted
            wanted[sites[~usable]], moving[sites[~usable]] = xy[sites[~usable]], False
        return xy

    def touching(self, xy: Array) -> Indices:
        return coincident_groups(self._study.space.position(xy), 1.2 * self.separation)

    def partners(self, xy: Array, rng: np.random.Generator) -> tuple[Indices, Array]:
        sites = np.repeat(self._sites, _JUMPS * self.placement.space.criterion.uses_parameters)
        beside = rng.choice(self.everyone(xy), len(sites))
        stretch = max(self.cell / self.separation, 1.0) ** np.maximum(rng.uniform(-1, 1, len(sites)), 0)
        angles = rng.uniform(0, 2 * np.pi, len(sites))
        steps = (1.001 * self.separation * stretch * [np.cos(angles), np.sin(angles)]).T
        return sites, beside + steps * self.per_length(beside)

    def _at(self, xy: Array) -> Placement:
        return replace(self.placement, added=self.placement.at(self._sites, xy))

    def _allows(self, placement: Placement, sites: Indices, places: Array) -> Mask:
        tried = self.placement.at(sites, places)
        allowed = shapely.dwithin(self._areas[sites], shapely.points(places), self._inset * 1e-3)
        for raster in self._ground.masks:
            allowed &= np.isfinite(raster.sample(places, self._study.crs))
        return allowed & placement.can_score(tried) & placement.allows(sites, tried)

    def _inset_areas(self) -> np.ndarray:
        """A site of a candidate polygon or line stays in that one, so that its name and columns stay true."""
        areas = [self._ground.area(site, own_feature=True) for site in range(len(self._sites))]
        distinct = {id(area): area for area in areas}
        if not self._ground.is_lines:
            distinct = {key: area.buffer(-self._inset, join_style="mitre") for key, area in distinct.items()}
        shapely.prepare(list(distinct.values()))
        return np.array([distinct[id(area)] for area in areas])

    def _inside(self, sites: Indices, xy: Array) -> Array:
        """The nearest point of each site's area."""
        areas, xy = self._areas[sites], xy.copy()
        strays = ~shapely.intersects_xy(areas, xy) & ~shapely.is_empty(areas)
        xy[strays] = shapely.get_coordinates(
            shapely.shortest_line(areas[strays], shapely.points(xy[strays]))
        )[::2]
        return xy

    def _pushed_apart(self, xy: Array, moving: Mask) -> Array:
        everyone, free = self.everyone(xy), np.append(moving, np.zeros(len(self._stations))).astype(float)
        position, least = self._study.space.position(everyone), self._study.metric.straight(self.separation)
        first, second = KDTree(position).query_pairs(least * (1 + 1e-7), output_type="ndarray").T
        gaps = np.linalg.norm(position[first] - position[second], axis=1)
        growth = np.divide(least * 1.001, gaps, out=np.ones(len(gaps)), where=gaps > 0) - 1
        push = (everyone[first] - everyone[second]) * (growth / np.maximum(free[first] + free[second], 1))[
            :, None
        ]
        np.add.at(everyone, first, push * free[first, None])
        np.add.at(everyone, second, -push * free[second, None])
        return everyone[: len(xy)]
