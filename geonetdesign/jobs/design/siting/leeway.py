"""What a crew can do when a site is out of reach: move it within a polygon, or take another listed candidate."""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np
import shapely

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.siting.ground import Ground, has_ground
from geonetdesign.jobs.design.siting.off_grid import OffGrid
from geonetdesign.jobs.design.siting.placement import Placement
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.readers.study.places import Places
from geonetdesign.solver.kriging.system import SingularCovarianceError
from geonetdesign.solver.moving import contour
from geonetdesign.solver.search.run import Clock, OutOfTimeError

DEFAULT_PERCENT = 10.0
_NOMINAL_SECONDS = 2.0
_SUBSTITUTES, _NEAREST_TRIED, _MOST_PAIRS = 3, 200, 200_000
_ROUND_OFF = 1e-9


@dataclass(frozen=True)
class Substitute:
    places: Places
    row: int
    distance: float
    loss: float
    """In percent of the site's own gain; NaN where it has none to lose, or is indispensable."""


@dataclass(frozen=True, eq=False)
class Leeway:
    """Lists have one entry an added site, in build order, or none."""

    percent: float
    areas: list[shapely.Geometry] = field(default_factory=list)
    """Empty for a site that cannot move."""
    edges: list[tuple[float, float]] = field(default_factory=list)
    """How far the nearest and the farthest point of each area's edge are."""
    percents: list[float] = field(default_factory=list)
    """What each area's edge loses: `percent`, or more where the least move loses that much."""
    substitutes: list[list[Substitute]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_leeway(
    space: DesignSpace, found: Assessment, moved: OffGrid | None, executor: Executor, clock: Clock
) -> Leeway:
    stated = space.request.leeway
    leeway = Leeway(DEFAULT_PERCENT if stated is None else stated)
    if clock.interrupted or not (len(found.added) and leeway.percent):
        return leeway
    if space.context.approximate:
        return replace(leeway, notes=["No leeway or substitutes are given, since kriging is approximate."])
    spacing = space.constraint_layers.spacing if moved is None else moved.separation
    placement = Placement(found.searched, found.added, found.removed, spacing)
    in_areas = has_ground(space.context.study) and not Ground(placement).is_lines
    count = len(found.added) * (
        contour.USUAL_EVALUATIONS if in_areas else min(len(space.candidates), _NEAREST_TRIED)
    )
    seconds = placement.swaps().seconds(count, contour.USUAL_BATCHES if in_areas else 2)
    what = "leeway" if in_areas else "substitutes"
    if stated is None and seconds > _NOMINAL_SECONDS:
        return replace(
            leeway, notes=[f"It would take a while to work out the sites' {what}. Give --leeway 10 for that."]
        )
    too_late = replace(leeway, notes=[f"The time limit left too little time to work out the sites' {what}."])
    if seconds > clock.left:
        return too_late
    if space.step > 1 and space.criterion.uses_targets:
        leeway.notes.append("What a move loses is worked out on the thinned cells, so it is approximate.")
    try:
        losses = _Losses(placement, executor, clock)
        if not in_areas:
            everywhere = seconds * len(space.candidates) <= min(_NOMINAL_SECONDS, clock.left) * _NEAREST_TRIED
            return _with_substitutes(leeway, losses, space.candidates, everywhere)
        return _with_areas(leeway, losses)
    except OutOfTimeError:
        return too_late
    except KeyboardInterrupt:
        return replace(leeway, notes=["No leeway is given, because working it out was interrupted."])
    except SingularCovarianceError:
        return replace(leeway, notes=["No leeway is given, since the design's covariance is singular."])


class _Losses:
    """What a move loses, as a share of the site's own gain: what the design would lose without that site."""

    def __init__(self, placement: Placement, executor: Executor, clock: Clock) -> None:
        self._clock = clock
        self.placement, self.executor, swaps = placement, executor, placement.swaps()
        self._now = float(swaps.unmoved(executor).value[0])
        self._entropy = placement.space.criterion.name == "entropy"
        self.noise = _ROUND_OFF * (abs(self._now) or 1.0)
        self.gains = (
            np.ones(len(placement.added)) if self._entropy else swaps.without_each(executor) - self._now
        )

    def rises(self, sites: Indices, places: Places, rows: Indices) -> Array:
        self._clock.check()
        rises = self.placement.swaps(places).moved(sites, rows, self.executor).value - self._now
        # Entropy's gain depends on the unit, so the share lost is that of the site's variance given the others.
        return -np.expm1(-rises) if self._entropy else rises


def _with_areas(leeway: Leeway, losses: _Losses) -> Leeway:
    placement, ground = losses.placement, Ground(losses.placement)
    xy, study = placement.added.xy, placement.space.context.study
    every, scale = np.arange(len(xy)), ground.per_length(xy)
    open_ground = [ground.area(site) for site in range(len(xy))]
    traced = np.flatnonzero(np.isfinite(losses.gains) & ~shapely.is_empty(open_ground))
    least = max(10 * study.metric.tolerance, 1e-5 * ground.cell)
    neighbours = np.minimum(placement.nearest(every, placement.added.position)[0], study.diameter / 2)
    batches = itertools.count()

    def rises(sites: Indices, offsets: Array) -> Array:
        losses.executor.progress("Finding each site's leeway", 1 - 0.8 ** next(batches), 1)
        places, values = placement.at(sites, xy[sites] + offsets * scale[sites]), np.full(len(sites), np.nan)
        rows = np.flatnonzero(placement.can_score(places))
        values[rows] = losses.rises(sites[rows], places[rows], np.arange(len(rows)))
        return values

    def tracer(site: int) -> contour.Asking[contour.Outlines]:
        def allowed(offsets: Array) -> Mask:
            return shapely.intersects_xy(open_ground[site], xy[site] + offsets * scale[site])

        shapely.prepare(open_ground[site])
        low, high = (np.reshape(open_ground[site].bounds, (2, 2)) - xy[site]) / scale[site]
        limits = np.array([np.minimum(low, 0) - least, np.maximum(high, 0) + least])
        return contour.trace(max(0.3 * neighbours[site], ground.cell / 20), limits, allowed)

    # Under a nugget, a site on a target makes that target exact, and the least step loses that at once.
    nudged = rises(np.repeat(every, 4), np.tile(least * contour.COMPASS[::2], (len(xy), 1)))
    jumps = np.nan_to_num(np.fmin.reduce(nudged.reshape(-1, 4), axis=1), posinf=0.0).clip(0)
    share = np.maximum(losses.gains * leeway.percent / 100, losses.noise)
    widened = jumps >= share
    room, percents = np.where(widened, share, share - jumps), leeway.percent * (1 + widened * jumps / share)
    outlines = contour.run_together(
        [tracer(site) for site in traced.tolist()],
        lambda owners, offsets: (
            (rises(traced[owners], offsets) - jumps[traced[owners]]) / room[traced[owners]]
        ),
    )
    areas = [shapely.MultiPolygon()] * len(xy)
    for site, polygons in zip(traced.tolist(), outlines, strict=True):
        rings = ([xy[site] + ring * scale[site] for ring in polygon] for polygon in polygons)
        parts = [shapely.Polygon(outer, holes) for outer, *holes in rings]
        own = min(parts, key=shapely.Point(xy[site]).distance).buffer(0)
        areas[site] = ground.clip(site, own & open_ground[site])
    edges = [_edges(area, at, per_length) for area, at, per_length in zip(areas, xy, scale, strict=True)]
    notes = _notes(int(np.isinf(losses.gains).sum()), int(widened.sum()), leeway.percent)
    return replace(
        leeway, areas=areas, edges=edges, percents=percents.tolist(), notes=[*leeway.notes, *notes]
    )


def _edges(area: shapely.Geometry, xy: Array, per_length: Array) -> tuple[float, float]:
    if area.is_empty:
        return 0.0, 0.0
    rim = shapely.transform(area.boundary, lambda points: (points - xy) / per_length)
    return rim.distance(shapely.Point(0, 0)), float(np.hypot(*shapely.get_coordinates(rim).T).max())


def _notes(indispensable: int, widened: int, percent: float) -> list[str]:
    notes = [
        f"The model cannot be estimated without {indispensable:,} of the sites, so they have no gain to take a share "
        "of, and no leeway is given for them.",
        f"For {widened:,} of the sites the least move loses over {percent:g} % of their gain, so their leeway allows "
        f"{percent:g} % on top of that. Under a nugget, a site on a target makes that one target exact; a finer grid "
        "makes this matter less.",
    ]
    return [note for note, count in zip(notes, (indispensable, widened), strict=True) if count]


def _with_substitutes(leeway: Leeway, losses: _Losses, candidates: Places, everywhere: bool) -> Leeway:
    placement, metric = losses.placement, losses.placement.space.context.study.metric
    count = len(placement.added)
    most = len(candidates) if everywhere and count * len(candidates) <= _MOST_PAIRS else _NEAREST_TRIED
    options = []
    for site, own in enumerate(placement.added.location):
        gaps = np.linalg.norm(candidates.location - own, axis=1)
        rows = np.argsort(gaps, kind="stable")[: most + 1]
        options.append(np.column_stack([np.full(len(rows), site), rows])[gaps[rows] >= metric.tolerance])
    sites, rows = np.vstack(options).T
    used, rows = np.unique(rows, return_inverse=True)
    places = candidates[used]
    allowed = placement.allows(sites, places, rows)
    sites, rows = sites[allowed], rows[allowed]
    rises = losses.rises(sites, places, rows)
    distances = metric.length(np.linalg.norm(places.position[rows] - placement.added.position[sites], axis=1))
    substitutes: list[list[Substitute]] = [[] for _ in range(count)]
    for pair in np.lexsort((distances, np.round(rises / losses.noise))):
        best, gain = substitutes[sites[pair]], losses.gains[sites[pair]]
        if len(best) < _SUBSTITUTES and math.isfinite(rises[pair]):
            loss = 100 * rises[pair] / gain if losses.noise < gain < math.inf else math.nan
            best.append(Substitute(places, int(rows[pair]), float(distances[pair]), loss))
    nearest = [f"Substitutes were sought among the {most} candidates nearest each site."] * (
        most < len(candidates) - 1
    )
    return replace(leeway, substitutes=substitutes, notes=[*leeway.notes, *nearest])
