"""The candidates that go with a covariance matrix or a history, joined to it by name."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.allocate import AllocateOptions
from geonetdesign.base.options.places import LayerOptions, ReadOptions, Source
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.jobs.common.assumptions import (
    study_trend,
)
from geonetdesign.model.trend import Trend
from geonetdesign.readers.files.locations import is_path, locate
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.tables.columns import is_gap, numeric_column, require_column
from geonetdesign.readers.tables.tables import TABLE_SUFFIXES, read_table
from geonetdesign.readers.vectors.coordinates import names_coordinates


@dataclass(frozen=True, eq=False)
class Joined:
    """Candidates in the order of the components that they name."""

    components: Indices
    names: Sequence[str]
    frame: pd.DataFrame
    name_column: str | None
    covariates: Sequence[str]
    inputs: Mapping[str, Any]
    table_path: Path | None = None
    study: Study | None = None
    places: Places | None = None
    options: ReadOptions = ReadOptions()  # noqa: RUF009

    @property
    def input_paths(self) -> Sequence[Path]:
        return self.study.input_paths if self.study else [self.table_path] if self.table_path else []

    def numbers(self, column_or_raster: "str | os.PathLike[str]", what: str) -> Array:
        if self.study is not None and self.places is not None:
            return self.study.numbers(self.places, column_or_raster, what=what)
        return numeric_column(
            self.frame, os.fspath(column_or_raster), names=self.names, what=what, options=self.options
        )

    def basis(self, trend: str) -> Array:
        if self.study is not None and self.places is not None:
            return study_trend(trend, self.study).basis(self.places.xy, self.places.covariates)
        require_no_coordinates(trend)
        columns = np.reshape(
            [self.numbers(name, "covariate") for name in self.covariates], (-1, len(self.frame))
        ).T
        return Trend.over(trend, (0, 0, 1, 1), columns).basis(np.zeros((len(self.frame), 2)), columns)


def require_no_coordinates(trend: str) -> None:
    if trend not in ("known", "constant"):
        raise InputError(
            f"A {trend} trend needs coordinates. Give --candidates that have them, or --trend constant."
        )


def join(
    options: AllocateOptions, labels: Sequence[str], labelled: bool, covariates: Sequence[str]
) -> Joined:
    """A table without coordinates gives no geography."""
    candidates, name_column = options.candidates, options.name_column
    table = _plain_table(candidates, options.part(ReadOptions))
    if table is not None:
        order, components, column = _match(table, labels, labelled, name_column)
        location = locate(candidates, "candidates") if is_path(candidates) else None
        frame, inputs = table.iloc[order].reset_index(drop=True), {"candidates": location and location.text}
        names = [labels[row] for row in components]
        path = location.path if location else None
        return Joined(
            components, names, frame, column, covariates, inputs, path, options=options.part(ReadOptions)
        )
    of_the_history = dict.fromkeys(options.keywords(ReadingsOptions))
    study = Study.read(options.part(LayerOptions, weights=None, **of_the_history), covariates)
    assert study.candidates is not None
    order, components, column = _match(study.candidates.frame, labels, labelled, name_column)
    places = study.candidates[order]
    names = [labels[row] for row in components] if column or labelled else list(places.names)
    column = column or places.name_column
    return Joined(components, names, places.frame, column, covariates, study.inputs, None, study, places)


def _plain_table(source: Source, options: ReadOptions) -> pd.DataFrame | None:
    if is_path(source):
        tabular = locate(source, "candidates").path.suffix.lower() in TABLE_SUFFIXES
    else:
        tabular = isinstance(source, pd.DataFrame) and not isinstance(source, gpd.GeoDataFrame)
    if not tabular or options.x_column or options.y_column:
        return None
    table = read_table(source, role="candidates", options=options)
    placed = isinstance(table, gpd.GeoDataFrame) or names_coordinates(list(table.columns), options)
    return None if placed else table


def _match(
    frame: pd.DataFrame, labels: Sequence[str], labelled: bool, name_column: str | None
) -> tuple[Indices, Indices, str | None]:
    """The order to put the rows in, their components in that order, and the column that names them."""
    if not labelled and name_column is None:
        if len(frame) != len(labels):
            raise InputError(
                f"There are {len(frame):,} candidates and {len(labels):,} components, which have no names to "
                "join them by. Label the components, or give one candidate each, in the same order."
            )
        return np.arange(len(frame)), np.arange(len(frame)), None
    column = require_column(frame, name_column, "names") if name_column else _likeliest_column(frame, labels)
    cells, numbers = _keys(frame[column]), {label: number for number, label in enumerate(labels)}
    repeated = [repr(cell) for cell, count in Counter(cells).items() if count > 1 and cell in numbers]
    if repeated:
        raise InputError(
            f"The candidates' column {column!r} repeats {name_some(repeated)}. Give each name once."
        )
    strangers, absent = [cell for cell in cells if cell not in numbers], sorted(set(labels) - set(cells))
    if strangers:
        spare = f", while {name_some(map(repr, absent))} has no candidate" if absent else ""
        raise InputError(
            f"The candidates' column {column!r} has {name_some(map(repr, strangers))}, which names no component"
            f"{spare}. Correct the names, remove those candidates, or choose another --name-column."
        )
    if absent:
        warn(f"Components with no candidate are predicted, but get no observations: {name_some(absent)}.")
    components = np.array([numbers[cell] for cell in cells], dtype=np.intp)
    return np.argsort(components), np.sort(components), column


def _likeliest_column(frame: pd.DataFrame, labels: Sequence[str]) -> str:
    wanted = set(labels)
    keys = {name: _keys(frame[name]) for name, dtype in frame.dtypes.items() if str(dtype) != "geometry"}
    shared = {name: len(wanted.intersection(cells)) for name, cells in keys.items()}
    best = [name for name, count in shared.items() if count and count == max(shared.values())]
    if not best:
        raise InputError(
            f"No column of the candidates holds the components' names, such as {name_some(map(repr, labels), 3)}. "
            "Add a column with those names."
        )
    if any(keys[name] != keys[best[0]] for name in best):
        raise InputError(
            f"The candidates' columns {name_some(map(repr, best))} could each hold the components' names. "
            "Choose one with --name-column."
        )
    return str(best[0])


def _keys(column: pd.Series) -> list[str]:
    """Cells as a heading would spell them. Shapefiles store station numbers as floats."""
    cells = (int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in column.tolist())
    return ["" if not isinstance(cell, str) and is_gap(cell) else str(cell).strip() for cell in cells]
