"""For each station: how well those that stay stand in for it, and what it alone has seen."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import name_some, warn
from geonetdesign.base.surface import RasterGrid
from geonetdesign.jobs.common.history import (
    readings_of,
    usual_values_at,
    variable_name,
)
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.model.history.gaps import Gaps, affordable_times
from geonetdesign.model.history.scores import best_neighbours, column_means
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.readers.crs.projections import reproject
from geonetdesign.readers.study.places import Places

_WORK = 0.3
_LATEST = 0.25
_TIMES_FOR_SILENCE = 12
_CHARTED_TIMES, _LONG_GAP = 90, 4


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The latest readings of one closed station, and their estimates."""

    station: str
    times: list[str]
    readings: Array
    estimates: Array


class StandIns:
    """Estimates of each station's readings of one variable, from the other stations that stay.

    With `held_out`, which needs a model learnt from these readings, no time is estimated by a covariance that saw it.
    """

    def __init__(self, study_model: StudyModel, removed: Indices, *, held_out: bool) -> None:
        study, known = study_model.study, study_model.known
        assert known is not None and study.history is not None
        self._study, self._history, self._known = study, study.history, known
        self._logged, self._variable = study_model.model.transform == "log", study_model.variable
        self.held_out = held_out and bool(known.learnt.folds)
        self._readings = known.columns(readings_of(study, self._variable.name, None))
        values = (
            known.columns(readings_of(study, self._variable.name, "log")) if self._logged else self._readings
        )
        self._anomalies = values - usual_values_at(known.learnt, study)
        self._closed: Mask = np.isin(study_model.groups[known.rows], removed) & (known.rows >= 0)

    def at(self, rows: Indices, wanted: Mask | None = None) -> Array:
        """(times, the model's stations), in the measurements' unit. Cells that are not `wanted` may be NaN."""
        learnt, kept = self._known.learnt, ~self._closed
        whole = [(np.arange(len(rows)), np.zeros(len(kept)), learnt.of_readings)]
        estimates = learnt.usual(self._history.times[rows])
        for block, shift, covariance in learnt.held_out(rows) if self.held_out else whole:
            part = np.zeros((len(block), len(kept)))
            if kept.any():
                gaps, among = (
                    Gaps((self._anomalies[rows[block]] - shift)[:, kept]),
                    covariance[np.ix_(kept, kept)],
                )
                cells = None if wanted is None else wanted[block][:, kept]
                part[:, kept] = others = gaps.leave_one_out(among, cells)[0]
                loadings = np.linalg.solve(among, covariance[np.ix_(kept, ~kept)])
                part[:, ~kept] = np.where(gaps.missing, others, gaps.values) @ loadings
            estimates[block] += shift + part
        return np.exp(estimates) if self._logged else estimates

    def table(self) -> pd.DataFrame:
        """One row for each of the network's."""
        known, missing = self._known, np.isnan(self._readings)
        rows = affordable_times(missing, _WORK)
        errors = self.at(rows) - self._readings[rows]
        # Over the whole record the errors of a model that knows the mean must cancel. Drift shows at the end.
        later = np.cumsum(~missing[rows][::-1], axis=0)[::-1]
        latest = later <= np.ceil(_LATEST * later[:1])
        neighbours, correlations = best_neighbours(self._anomalies)
        columns = {
            "readings": (~missing).sum(axis=0),
            "estimate_rmse": np.sqrt(column_means(errors**2)),
            "estimate_bias": column_means(errors),
            "latest_bias": column_means(np.where(latest, errors, np.nan)),
            "neighbour": [known.learnt.stations[each] if each >= 0 else None for each in neighbours],
            "correlation": correlations,
            **self._exceedances(),
        }
        table = pd.DataFrame(columns, index=known.rows)[known.rows >= 0].reindex(
            range(len(self._study.network))
        )
        counts = [name for name in table if name == "readings" or name.startswith("exceedances")]
        return table.astype(dict.fromkeys(counts, "Int64"))

    def excerpt(self, row: int) -> Excerpt:
        """For a row of the network."""
        station = int(np.flatnonzero(self._known.rows == row)[0])
        rows = np.flatnonzero(~np.isnan(self._readings[:, station]))[-_CHARTED_TIMES:]
        if len(steps := np.diff(rows)):  # An empty time in each long gap breaks the lines there.
            rows = np.union1d(rows, rows[:-1][steps > _LONG_GAP * np.median(steps)] + 1)
        labels, readings = self._history.labels, self._readings[rows, station]
        estimates = np.where(np.isnan(readings), np.nan, self.at(rows)[:, station])
        return Excerpt(self._study.network.names[row], [labels[each] for each in rows], readings, estimates)

    def _exceedances(self) -> dict[str, Array]:
        """Readings above the threshold; those whose estimate is not; and those that no other open station shares."""
        if (threshold := self._variable.threshold) is None:
            return {}
        rows = np.flatnonzero((self._readings > threshold).any(axis=1))
        above = self._readings[rows] > threshold
        seen = above & ~self._closed
        estimated = self.at(rows, above) > threshold if len(rows) else above
        return {
            "exceedances": above.sum(axis=0),
            "exceedances_missed": (above & ~estimated).sum(axis=0),
            "exceedances_alone": (above & (seen.sum(axis=1, keepdims=True) == seen)).sum(axis=0),
        }


def warn_of_exceedances(table: pd.DataFrame, study_model: StudyModel, closed: Mask) -> None:
    if "exceedances" not in table:
        return
    counts, names = table["exceedances"].fillna(0).to_numpy(int), study_model.study.network.names
    variable = study_model.variable
    if not counts.any():
        warn(f"No reading of {variable.name} is above the threshold {variable.threshold:g}. Check its unit.")
    elif len(rows := np.flatnonzero(closed & (counts == counts.max()))):
        listed = name_some(names[row] for row in rows.tolist())
        warn(
            f"This design closes {listed}, with the most readings of {variable.name} "
            f"above {variable.threshold:g} of any station: {counts.max():,}. The stations that stay would have missed "
            f"{'up to ' * (len(rows) > 1)}{table['exceedances_missed'][rows].max():,} of them. To protect a "
            "station, give --keep a yes/no column."
        )


def warn_of_silence(study_model: StudyModel, closed: Mask) -> None:
    """The design counts on every station that stays, but some may have been closed already."""
    study = study_model.study
    assert study.history is not None
    present = ~np.isnan(study.history.values[variable_name(study, study_model.variable.name)])
    times = np.flatnonzero(present.any(axis=1))
    start = int(times[-math.ceil(_LATEST * len(times))])
    silent = present.any(axis=0) & ~present[start:].any(axis=0) & ~closed
    if silent.any() and len(times) >= _TIMES_FOR_SILENCE:
        warn(
            f"This design keeps {name_some(compress(study.network.names, silent))}, with no reading from "
            f"{study.history.labels[start]} on. Leave stations that no longer report out of --network."
        )


def served(space: DesignSpace, found: Assessment) -> dict[str, Array]:
    """For each row of the network, what it is the nearest site to: today, and in the design."""
    context, study = space.context, space.context.study
    block, groups = context.targets.load(space.step), context.primary.groups
    position, shares = context.primary.station_places.position, block.weights / block.weights.sum()
    staying = np.delete(np.arange(len(position)), found.removed)
    nearest = KDTree(position).query(block.places.position)[1]
    later = KDTree(np.vstack([position[staying], found.added.position])).query(block.places.position)[1]
    after = np.zeros(len(position))
    after[staying] = np.bincount(later, shares, len(staying) + 1)[: len(staying)]
    columns: dict[str, np.ndarray] = {
        "weight_served": np.bincount(nearest, shares, len(position))[groups],
        "weight_served_after": after[groups],
    }
    if (grid := context.targets.grid) is not None and study.crs is not None:
        areas = _cell_areas(grid, block.places) * space.step**2
        columns["area_served_km2"] = np.bincount(nearest, areas, len(position))[groups]
    return columns


def _cell_areas(grid: RasterGrid, cells: Places) -> Array:
    """In km², as the grid's own CRS measures them."""
    crs, size = CRS(grid.crs), abs(grid.transform.determinant) / 1e6
    size *= crs.axis_info[0].unit_conversion_factor ** 2
    if not crs.is_geographic:
        return np.full(len(cells), size)
    return size * EARTH_RADIUS**2 * np.cos(np.radians(reproject(cells.xy, cells.crs, crs)[:, 1]))
