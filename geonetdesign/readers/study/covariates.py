"""Covariates at stations, candidates and targets, from rasters or from columns."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.limits import MAX_CLASSES, require_count
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.rasters.fields import RasterOrColumn, RasterShelf
from geonetdesign.readers.rasters.rasters import Raster
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.tables.columns import find_column, is_gap, numeric_column
from geonetdesign.readers.tables.gap_codes import GapCodes
from geonetdesign.readers.tables.non_detects import stated_limit
from geonetdesign.readers.tables.numerals import is_number


@dataclass(frozen=True, eq=False)
class Covariate:
    """One covariate. Its raw values are floats; the classes of a column are numbered in `labels`."""

    source: str
    raster: Raster | None
    categorical: bool
    labels: tuple[str, ...] = ()
    classes: tuple[float, ...] = ()
    """The raw values found in the study. The first is the baseline that the others are compared with."""
    options: ReadOptions = ReadOptions()  # noqa: RUF009

    @property
    def name(self) -> str:
        return self.source if self.raster is None else self.raster.band.name

    @property
    def column_names(self) -> list[str]:
        if not self.categorical:
            return [self.name]
        return [f"{self.name}={self.class_name(value)}" for value in self.classes[1:]]

    def class_name(self, value: float) -> str:
        return self.labels[int(value)] if self.raster is None else _label(value)

    def raw(self, places: Places) -> Array:
        """NaN where there is no value, and infinity for a class that the study's layers do not have."""
        if self.raster is not None:
            return finite_or_nan(self.raster.sample(places.xy, places.crs))
        if places.features is None:
            return np.full(len(places), np.nan)
        if not self.categorical:
            return numeric_column(
                places.frame,
                self.source,
                names=places.names,
                what="covariate",
                allow_missing=True,
                options=self.options,
            )
        codes = {label: float(code) for code, label in enumerate(self.labels)}
        cells = _cells(places.frame, self.source, self.options)
        return np.array([np.nan if is_gap(cell) else codes.get(_label(cell), np.inf) for cell in cells])

    def encode(self, raw: Array) -> Array:
        if not self.categorical:
            return raw[:, None]
        indicators = (raw[:, None] == np.array(self.classes[1:])).astype(float)
        indicators[~np.isin(raw, self.classes)] = np.nan
        return indicators


@dataclass(frozen=True, eq=False)
class Covariates:
    items: tuple[Covariate, ...] = ()

    @property
    def names(self) -> list[str]:
        return [name for item in self.items for name in item.column_names]

    def encode(self, raw: Array) -> Array:
        """The trend's columns from one raw column a covariate."""
        if not any(item.classes for item in self.items):
            return raw
        return np.hstack([item.encode(column) for item, column in zip(self.items, raw.T, strict=True)])

    def raw(self, places: Places) -> Array:
        return np.column_stack([np.empty((len(places), 0)), *(item.raw(places) for item in self.items)])

    def require(self, places: Places, label: str, needed: Mask | None = None) -> Places:
        """The places with their raw values. One without a value is refused by name, if it is `needed`."""
        if not len(places):
            return replace(places, covariates=np.empty((0, len(self.items))))
        self.require_columns(places.frame, label)
        raw = self.raw(places)
        checked, values = (places, raw) if needed is None else (places[needed], raw[needed])
        for item, column in zip(self.items, values.T, strict=True):
            require_values(column, checked, f"The covariate {item.source}", label, item.raster)
            if item.classes and not (known := np.isin(column, item.classes)).all():
                raise InputError(
                    f"The class of the covariate {item.source} at {names_where(checked, ~known)} in {label} "
                    "is found nowhere else in the study. Give those rows a class that stations have."
                )
        return replace(places, covariates=raw)

    def where_known(self, places: Places, label: str) -> Places:
        """Generated points with their raw values, less those without one, which are counted."""
        self.require_columns(places.frame, label)
        places = replace(places, covariates=self.raw(places))
        for column, item in enumerate(self.items):
            missing = np.isnan(places.covariates[:, column])
            if missing.all():
                raise InputError(
                    f"The covariate {item.source} has no value at any point of {label}. "
                    "Check that it covers them, and the CRS of both."
                )
            if missing.any():
                warn(
                    f"Of the {len(places):,} points laid in {label}, {missing.sum():,} have no value of the "
                    f"covariate {item.source} and are left out."
                )
                places = places[~missing]
        return places

    def require_columns(self, frame: pd.DataFrame, label: str) -> None:
        for item in self.items:
            if item.raster is None and find_column(frame, item.source) is None:
                raise InputError(
                    f"The covariate {item.source!r} is neither a raster file nor a column of {label}. Every "
                    f"layer needs it: add the column, or give a raster. {_list_columns(frame)}"
                )

    def require_rasters(self) -> None:
        for item in self.items:
            if item.raster is None:
                raise InputError(
                    f"The covariate {item.source!r} is not a raster file. A column has no values at the cells "
                    "of a grid: give the covariate as a raster, or give --targets points with that column."
                )

    def with_classes(self, samples: Iterable[Array]) -> "Covariates":
        """With the classes that occur in these matrices of raw values."""
        found = {column: np.empty(0) for column, item in enumerate(self.items) if item.categorical}
        for raw in samples if found else ():
            for column in found:
                present = pd.unique(raw[:, column])
                found[column] = np.union1d(found[column], present[~np.isnan(present)])
                require_count(
                    len(found[column]),
                    MAX_CLASSES,
                    f"The categorical covariate {self.items[column].source} has at least {{}} classes",
                    "Merge classes, or use a column or raster of numbers as an ordinary covariate.",
                )
        items = (
            replace(item, classes=tuple(found.get(column, ()))) for column, item in enumerate(self.items)
        )
        return Covariates(tuple(items))

    def classes_without(self, raw: Array) -> list[str]:
        """The classes that none of these rows has, as 'name=class'."""
        return [
            f"{item.name}={item.class_name(value)}"
            for item, column in zip(self.items, raw.T, strict=True)
            for value in np.setdiff1d(item.classes, column)
        ]


def read_covariates(
    given: Sequence[RasterOrColumn],
    categorical: Sequence[RasterOrColumn],
    frames: Sequence[pd.DataFrame],
    shelf: RasterShelf,
    options: ReadOptions,
) -> Covariates:
    """Tell rasters from columns, and numbers from classes."""
    items: dict[str, Covariate] = {}
    listed = {os.fspath(source) for source in categorical}
    for source in given:
        field, text = shelf.resolve(source, "covariate", frames), os.fspath(source)
        if text in items:
            raise InputError(f"The covariate {text} is given twice. Give each once.")
        if isinstance(field, Raster):
            items[text] = Covariate(text, field, bool(listed & {text, field.band.name}))
        else:
            items[text] = _column_covariate(text, text in listed, frames, options)
    known = {*items, *(item.raster.band.name for item in items.values() if item.raster is not None)}
    if alone := [source for source in dict.fromkeys(categorical) if os.fspath(source) not in known]:
        return read_covariates([*given, *alone], categorical, frames, shelf, options)
    for item in items.values():
        if item.raster is not None and item.raster.band.paletted and not item.categorical:
            warn(
                f"The covariate {item.source} has a colour palette, as maps of classes do, but is used as a "
                f"number. If its values are class codes, give --categorical {item.source}."
            )
    return Covariates(tuple(items.values()))


def require_values(values: Array, places: Places, subject: str, label: str, raster: Raster | None) -> None:
    """Refuse places with no value, by name."""
    missing = np.isnan(values)
    if raster is not None:
        raster.warn_of_fill_values(values)
    if not missing.any():
        return
    if raster is None:
        remedy = "Fill in the gaps, or remove those rows. Words such as None and NA count as gaps."
    elif missing.all():
        remedy = "That is all of them: check that the raster covers the layer, and the CRS of both."
    else:
        remedy = "They are outside the raster or on nodata: extend or fill the raster, or remove them."
    raise InputError(f"{subject} has no value at {names_where(places, missing)} in {label}. {remedy}")


def names_where(places: Places, rows: Mask) -> str:
    names = places.names
    return name_some((names[row] for row in np.flatnonzero(rows).tolist()), 10)


def finite_or_nan(values: Array) -> Array:
    np.putmask(values, np.isinf(values), np.nan)
    return values


def _column_covariate(
    column: str, categorical: bool, frames: Sequence[pd.DataFrame], options: ReadOptions
) -> Covariate:
    cells = [cell for frame in frames for cell in _cells(frame, column, options) if not is_gap(cell)]
    texts = [cell for cell in cells if isinstance(cell, str)]
    # One stray word among numbers is a mistake to be named, and no reason to make each number a class.
    words = sum(not is_number(text.lstrip("<>~ ")) and not stated_limit(text) for text in texts)
    if not categorical and 2 * words <= len(cells) and not _is_category_type(frames, column):
        if texts and all(map(is_number, texts)) and not options.missing:
            warn(
                f"The covariate {column!r} is stored as text but holds numbers, and is used as a number. "
                f"If they are class codes, give --categorical {column}."
            )
        return Covariate(column, None, categorical=False, options=options)
    labels = sorted({_label(cell) for cell in cells}, key=lambda label: (len(label) * label.isdigit(), label))
    return Covariate(column, None, categorical=True, labels=tuple(labels), options=options)


def _is_category_type(frames: Sequence[pd.DataFrame], column: str) -> bool:
    found = ((frame, find_column(frame, column)) for frame in frames)
    return any(
        isinstance(frame[name].dtype, pd.CategoricalDtype) for frame, name in found if name is not None
    )


def _cells(frame: pd.DataFrame, column: str, options: ReadOptions) -> list[Any]:
    """With None for what --missing names."""
    found, codes = find_column(frame, column), GapCodes.named(options.missing)
    cells = [] if found is None else frame[found].astype(object).tolist()
    return [None if codes.names_cell(cell) else cell for cell in cells] if options.missing else cells


def _label(cell: object) -> str:
    """A class's name, the same whether a format stored it as 3, 3.0 or '3'."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return repr(float(cell)).removesuffix(".0")
    return str(cell).strip()


def _list_columns(frame: pd.DataFrame) -> str:
    columns = [repr(column) for column, dtype in frame.dtypes.items() if str(dtype) != "geometry"]
    return f"Its columns are {name_some(columns, 30)}." if columns else "It has no columns."
