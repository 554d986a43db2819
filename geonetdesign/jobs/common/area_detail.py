"""How many nodes each area needs for the variance of its mean to be within 1 % of the limit.

The kriging variance of a mean is a small difference of large sums, so no count of nodes suits every model and network.
Each area is therefore refined, halving its cells, until its variance stops changing. The error falls at least as the
square of the cells' side, so what remains is at most a third of the last change. The user's own cells are kept wherever
they come close enough to that limit, and the result is then plain block kriging on those cells.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import ModelError, name_some, warn
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.areas.averaged import Averaged
from geonetdesign.model.sites import Sites, coincident_groups, merge_sites
from geonetdesign.readers.study.area_targets import AreaTargets
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.kriging.system import Kriging

_LAST_CHANGE, _CHANGE_BEFORE = 0.012, 0.12
"""Shares of the variance. The change before last must be small too, since one alone can be so by chance."""
_REMAINING = 0.2
"""Of the last change: between the third that a smooth field leaves, and the seventh of an exponential one."""
_CLOSE_ENOUGH, _DOUBT = 0.0093, 0.003
_NEGLIGIBLE = 1e-7
"""Of the field's variance. A smaller one is not refined for."""
_SPLIT = 0.7
"""A level is finer in earnest if it cuts the sum of squared weights to this share. Islets and towns may not be."""
_MOST_OWN_CELLS = 100_000
_SPARE_NODES, _SPARE_NODES_EACH = 40_000, 1_500
"""Up to so many cost little, and let one level serve nearly all the networks that a small problem compares."""

Network = tuple[StudyModel, Kriging]


def with_enough_detail(context: Context) -> Context:
    """The context with its areas, if it has any, fine enough for today's network."""
    areas = context.study.areas
    if areas is None:
        return context
    own = np.zeros(areas.size, dtype=np.intp)
    affordable = areas.nodes.count(own).sum() <= _MOST_OWN_CELLS and (areas.nodes.finest_levels >= 0).all()
    levels = _levels(areas, [_todays(each) for each in context.models], own if affordable else None)
    context = _at(context, areas, levels)
    for each in context.models:
        if isinstance(each.covariance, Averaged):
            each.covariance.memory.keep_only(
                each.target_sites(context.study.at_depths(context.targets.load()))
            )
    return context


def detailed_for(context: Context, stations: Callable[[StudyModel], Sites]) -> Context:
    """The same context, unless its areas are too coarse for another network."""
    areas = context.study.areas
    if areas is None:
        return context
    krigings = [(each, _kriging(each, stations(each))) for each in context.models]
    levels = np.maximum(_levels(areas, krigings, areas.levels), areas.levels)
    return context if np.array_equal(levels, areas.levels) else _at(context, areas, levels)


def same_detail(first: Context, second: Context) -> bool:
    one, other = first.study.areas, second.study.areas
    return one is None or other is None or np.array_equal(one.levels, other.levels)


def _at(context: Context, areas: AreaTargets, levels: Indices) -> Context:
    return replace(context, study=context.study.with_targets(replace(areas, levels=levels)))


def _todays(model: StudyModel) -> Network:
    try:
        return model, model.network
    except ModelError:
        return model, _kriging(model, model.stations)


def _kriging(model: StudyModel, sites: Sites) -> Kriging:
    """Stations that cannot krige are reported by the job that needs them to. Here fewer demands will do."""
    sites = merge_sites(sites, coincident_groups(sites.identity, model.covariance.metric.tolerance))
    for tried in (sites, sites.without_trend()):
        with suppress(ModelError):
            return Kriging(model.covariance, tried)
    return Kriging(model.covariance, sites[:0].without_trend())


def _levels(areas: AreaTargets, networks: Sequence[Network], preferred: Indices | None) -> Indices:
    """For each area the preferred level if that is close enough to the limit, or else one that is."""
    trial = _Variances(areas, networks)
    levels, rows = areas.nodes.coarsest_levels.copy(), np.arange(areas.size)
    limit, concentration = trial.at(rows, levels)
    latest, earlier_change = limit.copy(), np.full(areas.size, np.inf)
    unsettled: list[int] = []
    anisotropy = min((each.model.anisotropy or (0.0, 1.0))[1] for each, _ in networks)
    while len(rows):
        exhausted = levels[rows] >= areas.nodes.finest_levels[rows]
        unsettled += rows[exhausted].tolist()
        if not len(rows := rows[~exhausted]):
            break
        levels[rows] += 1
        finer, finer_concentration = trial.at(rows, levels[rows])
        change = trial.gap(latest[:, rows], finer)
        split = finer_concentration <= _SPLIT * concentration[rows]
        split &= ~areas.nodes.hides_width(rows, levels[rows], anisotropy)
        done: Mask = split & (change <= _LAST_CHANGE) & (earlier_change[rows] <= _CHANGE_BEFORE)
        limit[:, rows] = _extrapolated(latest[:, rows], finer)
        latest[:, rows], concentration[rows], earlier_change[rows] = finer, finer_concentration, change
        rows = rows[~done]
    if doubtful := [
        areas.nodes.layer.names[row] for row in unsettled if earlier_change[row] > 2 * _LAST_CHANGE
    ]:
        warn(
            f"The variance of the mean over {name_some(doubtful)} may be off by more than 1 %, as it still changed "
            "on the finest cells that are affordable. Split such polygons, or check the unit of the range."
        )
    chosen = np.maximum(levels, areas.nodes.levels_within(min(_SPARE_NODES / areas.size, _SPARE_NODES_EACH)))
    if preferred is None:
        return chosen
    close = preferred >= levels
    if len(rows := np.flatnonzero(~close)):
        close[rows] = _come_close(trial, rows, preferred[rows], levels[rows], limit[:, rows])
    return np.where(close, preferred, chosen)


def _come_close(trial: "_Variances", rows: Indices, tried: Indices, settled: Indices, limit: Array) -> Mask:
    """Whether the levels tried are within the promise. Where that is in doubt, the limit is worked out better."""
    variances = trial.at(rows, tried)[0]
    gaps = trial.gap(variances, limit)
    doubtful = np.flatnonzero((np.abs(gaps - _CLOSE_ENOUGH) < _DOUBT) & (settled < trial.finest[rows]))
    if len(doubtful):
        rough, fine = (trial.at(rows[doubtful], settled[doubtful] + step)[0] for step in (0, 1))
        gaps[doubtful] = trial.gap(variances[:, doubtful], _extrapolated(rough, fine))
    return gaps <= _CLOSE_ENOUGH


def _extrapolated(rough: Array, fine: Array) -> Array:
    return fine + _REMAINING * (fine - rough)


class _Variances:
    """The areas' variances under some networks, at any levels."""

    def __init__(self, areas: AreaTargets, networks: Sequence[Network]) -> None:
        self._areas, self._networks, self.finest = areas, networks, areas.nodes.finest_levels

    def at(self, rows: Indices, levels: Indices) -> tuple[Array, Array]:
        """(cases, rows) in shares of the field's variance; and each area's sum of squared weights."""
        places = self._areas.places_at(rows, levels)
        assert places.support is not None
        block, found = TargetBlock(places, np.ones(len(places)), None), []
        for model, kriging in self._networks:
            sites = model.target_sites(model.study.at_depths(block))
            field = kriging.covariance.diagonal(replace(sites[:1], support=None))
            found.append(kriging.variance(sites) / field)
        concentration = np.array([each.weights @ each.weights for each in places.support])
        return np.reshape(found, (-1, len(rows))), concentration

    @staticmethod
    def gap(rough: Array, fine: Array) -> Array:
        """For each area, the largest share by which they differ."""
        return (np.abs(rough - fine) / np.maximum(fine, _NEGLIGIBLE)).max(axis=0)
