"""Attributes and geometry as a source holds them, before they are checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geonetdesign.base.arrays import Indices
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.crs.longitudes import Shapes
from geonetdesign.readers.crs.projections import on_earth, parse_crs


@dataclass(frozen=True, eq=False)
class Features:
    """`numbers` counts the rows as their owner would. `mark` is the note that our writers leave on results."""

    attributes: pd.DataFrame
    shapes: Shapes
    crs: CRS | None
    numbers: Sequence[int]
    coordinate_columns: tuple[str, ...] = ()
    mark: Mapping[str, Any] = field(default_factory=dict)

    def take(self, rows: Indices, shapes: Shapes | None = None) -> "Features":
        """Those rows, which may repeat, with new shapes if given."""
        return replace(
            self,
            attributes=self.attributes.iloc[rows].reset_index(drop=True),
            shapes=self.shapes[rows] if shapes is None else shapes,
            numbers=np.asarray(self.numbers)[rows].tolist(),
        )


def stated_crs(given: object, label: str) -> CRS | None:
    """A layer's own CRS. The placeholders that GeoPackages use for an unknown one count as none."""
    if given is None:
        return None
    crs = parse_crs(given, f"CRS of {label}")
    placeholder = crs.name.lower().startswith("undefined") or (
        not on_earth(crs) and "unknown" in crs.name.lower()
    )
    return None if placeholder else crs


def input_crs(options: ReadOptions) -> CRS | None:
    return None if options.input_crs is None else parse_crs(options.input_crs, "--input-crs")
