"""The user's constraints, read once and then applied to any set of candidates."""

import re
from numbers import Real

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.declaration import as_flags
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.measurements import rows_named
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.tables.columns import find_column, flag_column, numeric_column
from geonetdesign.readers.vectors.layers import InputLayer
from geonetdesign.solver.search import Constraints, Zones

_USUAL_COLUMNS = {
    "min": ("min", "minimum", "least", "min_count", "min_sites", "zone_min"),
    "max": ("max", "maximum", "most", "greatest", "max_count", "max_sites", "zone_max"),
}


class ConstraintLayers:
    def __init__(self, context: Context, request: DesignOptions) -> None:
        self._study = study = context.study
        self._request = request
        groups = context.primary.groups
        self.stations = context.primary.station_places
        self.excluded = None if request.exclude is None else study.polygons(request.exclude, "exclude")
        self.zones = None if request.zones is None else study.polygons(request.zones, "zones")
        self._limits = None if self.zones is None else _zone_limits(self.zones, request, study.read_options)
        spacing = request.min_spacing
        self.spacing = 0.0 if spacing is None else study.length(spacing, "minimum spacing", allow_zero=True)
        self.removable: Mask = np.ones(len(self.stations), dtype=bool)
        """A site may close only if none of the stations on it is kept."""
        if request.keep is not None:
            kept = flag_column(
                study.network.frame, request.keep, names=study.network.names, what="keep column"
            )
            self.removable = np.bincount(groups, kept, len(self.stations)) == 0

    @property
    def inputs(self) -> dict[str, str | None]:
        """The layers as they were read, for the record."""
        layers = as_flags(DesignOptions, exclude=self.excluded, zones=self.zones)
        return {flag: layer.source for flag, layer in layers.items() if layer is not None}

    def allowed(self, candidates: Places) -> Places:
        """Those outside the excluded polygons and, where they were laid by us, with a cost."""
        if self.excluded is not None:
            candidates = candidates[
                np.flatnonzero(~self._study.inside(candidates, self.excluded).any(axis=1))
            ]
        costs = self.costs(candidates)
        if costs is not None and np.isnan(costs).any():
            warn(f"Cells where the cost {self._request.cost} has no value are not candidates.")
            candidates = candidates[np.flatnonzero(~np.isnan(costs))]
        return candidates

    @property
    def tells_cells_apart(self) -> bool:
        """Whether a cell may suit the constraints better than its neighbours."""
        return any(each is not None for each in (self.excluded, self.zones, self._request.cost))

    def rating(self, cells: Places) -> tuple[Indices, Array]:
        """A number for each combination of zones, and the cost that counts: infinite where no site may go."""
        kinds, costs = np.zeros(len(cells), dtype=np.intp), self.costs(cells, allow_missing=True)
        if costs is None or self._request.budget is None:
            costs = np.zeros(len(cells)) if costs is None else 0 * costs
        if self.excluded is not None:
            costs = np.where(self._study.inside(cells, self.excluded).any(axis=1), np.inf, costs)
        if self.zones is not None:
            packed = np.packbits(self._study.inside(cells, self.zones), axis=1)
            kinds = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        return kinds, np.where(np.isnan(costs), np.inf, costs)

    def costs(self, candidates: Places, *, allow_missing: bool = False) -> Array | None:
        if self._request.cost is None or not len(candidates):
            return None if self._request.cost is None else np.zeros(0)
        costs = self._study.numbers(
            candidates,
            self._request.cost,
            what="cost",
            allow_missing=allow_missing or candidates.features is None,
        )
        if (costs < 0).any():
            raise InputError(
                f"The cost is negative at {rows_named(candidates, costs < 0)}. Give costs of 0 or more."
            )
        return costs

    def constraints(self, candidates: Places) -> Constraints:
        zones = None
        if self.zones is not None and self._limits is not None:
            stations = self._study.inside(self.stations, self.zones) & (
                self._request.zone_counts == "network"
            )
            zones = Zones(
                self.zones.names, stations, self._study.inside(candidates, self.zones), *self._limits
            )
        text = str(self._request.min_spacing or "")
        return Constraints(self.spacing, self.costs(candidates), self._request.budget, zones, text)

    def exclusion_note(self, before: int, after: int) -> str:
        """What to add to a refusal, since the search never hears of excluded candidates."""
        if self.excluded is None or after == before:
            return ""
        return f" The excluded polygons (--exclude) rule out {before - after:,} of the {before:,} candidates."


def _zone_limits(zones: InputLayer, request: DesignOptions, options: ReadOptions) -> tuple[Array, Array]:
    least, most = (
        _counts(zones, request.zone_min, "min", options),
        _counts(zones, request.zone_max, "max", options),
    )
    if least is None and most is None:
        raise InputError(
            f"No counts were given for {zones.label}, and it has no column named min or max. Give --zone-min or "
            "--zone-max, with a number or a column."
        )
    unlimited = np.full(len(zones.frame), np.nan)
    least = np.nan_to_num(unlimited if least is None else least, nan=0.0)
    most = np.nan_to_num(unlimited if most is None else most, nan=np.inf)
    if (least > most).any():
        names = name_some(zones.names[row] for row in np.flatnonzero(least > most))
        raise InputError(f"The least count is above the greatest in the zone {names}. Correct the counts.")
    return least, most


def _counts(zones: InputLayer, given: int | str | None, end: str, options: ReadOptions) -> Array | None:
    """One a zone, NaN where there is no limit."""
    if given is None:
        given = next(filter(None, (find_column(zones.frame, name) for name in _USUAL_COLUMNS[end])), None)
    if given is None:
        return None
    if isinstance(given, Real) or re.fullmatch(r"\s*[-+]?\d+\.?\d*\s*", str(given)):
        counts = np.full(len(zones.frame), float(given))
    else:
        counts = numeric_column(
            zones.frame,
            str(given),
            names=zones.names,
            what=f"zone-{end}",
            allow_missing=True,
            options=options,
        )
    wrong = np.flatnonzero((counts < 0) | (counts % 1 > 0))
    if len(wrong):
        raise InputError(
            f"The zone-{end} is {counts[wrong[0]]:g} in the zone {zones.names[wrong[0]]}. Give whole numbers from 0 "
            "up, or leave a cell empty for no limit."
        )
    return counts
