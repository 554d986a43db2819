"""The third coordinate: its column, its unit, and the depths at which places without one are taken."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.base.options.support import parse_depths
from geonetdesign.base.units import METRES_PER_UNIT, Length, LengthLike, parse_length
from geonetdesign.readers.crs.space import Space
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.study.area_targets import AreaTargets
from geonetdesign.readers.study.grid_targets import GridTargets
from geonetdesign.readers.study.places import DepthColumn, Places
from geonetdesign.readers.study.targets import PointTargets
from geonetdesign.readers.tables.columns import find_column, numeric_column
from geonetdesign.readers.tables.headings import words
from geonetdesign.readers.vectors.layers import InputLayer

_UNIT_WORDS = {
    "m": "m",
    "cm": "cm",
    "mm": "mm",
    "km": "km",
    "ft": "ft",
    "feet": "ft",
    "metres": "m",
    "meters": "m",
}


@dataclass(frozen=True)
class Level:
    """One of --depths. The defaults stand for targets that have their own depths, or none."""

    depth: float = 0.0
    """In the solver's unit."""
    label: str = ""
    suffix: str = ""
    """What the names of its rasters and columns end in, such as _10m. Empty if it is the only one."""

    def titled(self, title: str) -> str:
        return f"{title}, at {self.label}" if self.label else title


class Vertical:
    """A depth, and any length along it without a unit, is in the unit that the column's heading names, if it does.

    Otherwise it is in the unit of a projected CRS, or in metres.
    """

    def __init__(self, options: ReadOptions, depths: str | None, space: Space) -> None:
        heading = options.depth
        self._heading, self._space, self._options = heading, space, options
        named = next((_UNIT_WORDS[word] for word in words(heading or "") if word in _UNIT_WORDS), None)
        own = next(
            (name for name, size in METRES_PER_UNIT.items() if abs(size / space.unit - 1) < 1e-9), None
        )
        unit = None if space.crs is None else named or own
        self.column = DepthColumn(heading or "depth", METRES_PER_UNIT.get(unit or "", space.unit), unit)
        stated = parse_depths(depths) if depths else ()
        self.levels = [self._level(each, alone=len(stated) == 1) for each in stated]
        self._require_distinct(stated)

    def length(self, value: LengthLike, what: str) -> float:
        """A length along the depth, in the solver's unit."""
        length = parse_length(value, what, allow_zero=True)
        return length.value * self.column.size if length.unit is None else self._space.length(length, what)

    def of_layer(self, layer: InputLayer) -> Array | None:
        """None if the layer has no such column. A gap in it is refused by name."""
        if self._heading is None or find_column(layer.frame, self._heading) is None:
            return None
        what = f"the depths of {layer.label}"
        depths = numeric_column(
            layer.frame, self._heading, names=layer.names, what=what, options=self._options
        )
        return self.column.size * depths

    def read(self, places: Places, layer: InputLayer) -> Places:
        return replace(places, depth=self.of_layer(layer), depth_column=self.column)

    def require(self, places: Places, label: str) -> None:
        """For stations, which stand at one depth each."""
        if places.depth is None and self._heading is None:
            raise InputError(f"--depths needs the depths of {label} too. Name their column with --depth.")
        if places.depth is None:
            raise InputError(
                f"{sentence(label)} has no column {self._heading!r} of depths. Add it, or correct --depth: "
                "--depth Z takes the Z values of the points."
            )

    def levels_of(
        self, targets: GridTargets | PointTargets | AreaTargets | None, candidates: Places | None
    ) -> list[Level]:
        """Those that each target is taken at: a blank one, if the targets have their own depths."""
        own = targets.points if isinstance(targets, PointTargets) else targets
        if own is not None and (isinstance(own, GridTargets) or own.depth is None):
            self._require_levels("the cells of the grid" if isinstance(own, GridTargets) else "the targets")
            return self.levels
        if self.levels and not (
            isinstance(own, AreaTargets) if candidates is None else candidates.depth is None
        ):
            raise InputError(
                "--depths is for a grid, or for targets or candidates without depths, and there are none. Leave it out."
            )
        return [Level()]

    def _require_levels(self, label: str) -> None:
        if not self.levels:
            raise InputError(
                f"There are no depths for {label}. Give --depths, such as --depths 5,10,20, or points with the "
                f"column {self.column.heading!r}."
            )

    def at_levels(self, places: Places, label: str) -> Places:
        """Places that have no depths, all at the first level, then all at the second, and so on."""
        if places.depth is not None:
            return places
        self._require_levels(label)
        count, depth = len(places), np.repeat([each.depth for each in self.levels], len(places))
        many = places if len(self.levels) == 1 else places[np.tile(np.arange(count), len(self.levels))]
        features, labels = many.features, many.labels
        if features is not None:
            features = features.assign(**{self.column.heading: self.column.stated(depth)})
        if places.labels is not None and len(self.levels) > 1:
            labels = [f"{name} at {each.label}" for each in self.levels for name in places.labels]
        return replace(many, features=features, labels=labels, depth=depth, depth_column=self.column)

    def describe(self) -> dict[str, str]:
        parts = (
            []
            if self._heading is None
            else [f"from {self._heading}, in {self.column.unit or 'its own unit'}"]
        )
        if self.levels:
            parts.append(f"places without one at {', '.join(each.label for each in self.levels)}")
        return {"Depth": "; ".join(parts)}

    def _level(self, stated: Length, *, alone: bool) -> Level:
        size = self.length(replace(stated, value=abs(stated.value)), "depth") if stated.value else 0.0
        label = str(Length(stated.value + 0.0, stated.unit or self.column.unit))
        word = label.replace(" ", "").replace(".", "p").replace("+", "").replace("us-ft", "ftus")
        return Level(
            float(np.copysign(size, stated.value)), label, "" if alone else f"_{word.replace('-', 'minus')}"
        )

    def _require_distinct(self, stated: Sequence[Length]) -> None:
        order = np.argsort([each.depth for each in self.levels])
        gaps = np.diff([self.levels[row].depth for row in order])
        if len(same := np.flatnonzero(gaps < self._space.metric.tolerance)):
            first, second = (stated[row] for row in order[same[0] : same[0] + 2])
            raise InputError(f"--depths has {first} and {second}, which are the same depth. Give each once.")
