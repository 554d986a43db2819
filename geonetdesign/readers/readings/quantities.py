"""The numbers in a long table, variable by variable, and their means at each station."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.limits import MAX_VARIABLES_IN_A_COLUMN, require_count
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.readings.mixing import heads_values, mixed_units, mixed_variables
from geonetdesign.readers.readings.rows import Rows, coded, differing, keyed, plain, quoted
from geonetdesign.readers.tables.columns import measured_values, require_column
from geonetdesign.readers.tables.headings import is_time
from geonetdesign.readers.tables.numerals import is_number

_ROW_NUMBERS = ("fid", "ogc_fid", "objectid")
"""What GIS programs call the row numbers that they add to a table."""


@dataclass(frozen=True)
class Wanted:
    """What a job takes from the readings."""

    options: ReadingsOptions = ReadingsOptions()  # noqa: RUF009
    values: Sequence[str] = ()
    """The columns of measurements."""
    attributes: Sequence[str] = ()
    """Other columns that each station needs, such as covariates."""
    noise: str | None = None
    """The column of error variances."""

    @property
    def columns(self) -> list[str]:
        """All that the user has named."""
        options = self.options
        named = (
            *(options.time_column or ()),
            *(options.station_column or ()),
            options.variable_column,
            self.noise,
        )
        return [
            *self.values,
            *self.attributes,
            *filter(None, named),
            *(each.column for each in options.conditions),
        ]


@dataclass(frozen=True, eq=False)
class Quantity:
    """The readings of one variable, without the gaps."""

    rows: Indices | slice
    values: Array


@dataclass(frozen=True, eq=False)
class StationMeans:
    arithmetic: Array
    geometric: Array
    """For a model of logarithms. A station with a reading of 0 or less has its lowest reading here."""
    count: Indices | None = None
    """Of the readings, unless they are a history, in which each has its own error."""


def value_columns(rows: Rows, station: Indices, wanted: Wanted, others: Collection[str]) -> dict[str, str]:
    """The headings of the measurements, by the names that the job knows them by. `others` are not among them."""
    if wanted.values:
        if wanted.options.variable_column is not None and len(wanted.values) > 1:
            raise InputError(
                "With --variable-column, one --value holds the numbers of every variable. Give one, and leave "
                "variables out with --where."
            )
        return {name: require_column(rows.frame, name, "measurements") for name in wanted.values}
    free = [name for name in rows.frame if name not in others and not is_time(name)]
    headed = [name for name in free if heads_values(name)]
    changing = [
        name
        for name in free
        if name not in headed and name.lower() not in _ROW_NUMBERS
        if _mostly_numbers((column := coded(rows.frame[name]))[1]) and differing(column[0], station).any()
    ]
    found = headed or changing
    if len(found) != 1:
        fault = "several columns that could hold" if found else "no column that plainly holds"
        raise InputError(
            f"{sentence(rows.label)} has {fault} the readings. Give --value one of {quoted(found or free, 30)}."
        )
    if headed and changing:
        warn(f"In {rows.label}, the readings were taken from {found[0]!r}. For another column, give --value.")
    return {found[0]: found[0]}


def _mostly_numbers(cells: pd.Index) -> bool:
    """Non-detects and words for a gap make a column of readings text."""
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "fiu"
    texts = [str(cell).lstrip("<> ") for cell in cells[:200].tolist()]
    return 2 * sum(map(is_number, texts)) > len(texts)


def read_quantities(
    rows: Rows, station: Indices, headings: Mapping[str, str], wanted: Wanted, options: ReadOptions
) -> dict[str, Quantity]:
    """Rows that mix variables or units are refused, unless --variable-column tells them apart."""
    variable, ignored = None, list(wanted.options.station_column or ())
    names: list[str] = []
    if wanted.options.variable_column is not None:
        ignored = rows.require([wanted.options.variable_column], "--variable-column")
        variable, names = keyed(rows, ignored, "variable")
        what = f"The column {ignored[0]!r} names {{}} variables"
        require_count(
            len(names), MAX_VARIABLES_IN_A_COLUMN, what, "Check --variable-column, or give --where."
        )
    if fault := mixed_variables(rows, station, list(headings.values()), variable, ignored):
        raise InputError(fault)
    quantities = {}
    for name, heading in headings.items():
        values = numbers_in(rows, heading, options)
        measured = ~np.isnan(values) & (station >= 0)
        if fault := mixed_units(rows, heading, measured, variable):
            raise InputError(fault)
        if not measured.any():
            raise InputError(
                f"The column {heading!r} of {rows.label} is empty. Give --value a column of readings."
            )
        for number, each in enumerate(names or [name]):
            chosen = measured if variable is None else measured & (variable == number)
            where = slice(None) if chosen.all() else np.flatnonzero(chosen)
            quantities[each] = Quantity(where, values[where])
    return quantities


def numbers_in(rows: Rows, heading: str, options: ReadOptions, what: str = "measurements") -> Array:
    # A column of detection limits is known by its type, which a categorical one hides.
    opened = rows.frame.columns if options.non_detects else [heading]
    numeric = [name for name in opened if hasattr(rows.frame[name], "cat") and _is_numeric(rows, name)]
    frame = (
        rows.frame.assign(**{name: plain(rows.frame[name]) for name in numeric}) if numeric else rows.frame
    )
    return measured_values(frame, heading, options, names=rows.names, what=what)


def _is_numeric(rows: Rows, heading: str) -> bool:
    return coded(rows.frame[heading])[1].dtype.kind in "fiu"


def mean_at_stations(values: Array, station: Indices, count: int, noise: Array | None = None) -> StationMeans:
    """With `noise`, readings are weighted by their precision, and those without error outweigh all others."""
    weights = None
    if noise is not None:
        exact = np.bincount(station, noise == 0, count)[station] > 0
        weights = np.where(exact, noise == 0, 1 / np.where(noise > 0, noise, 1))
    total, lowest = np.bincount(station, weights, count), np.full(count, np.inf)
    np.minimum.at(lowest, station, values)

    def mean(numbers: Array) -> Array:
        return np.bincount(station, numbers if weights is None else numbers * weights, count) / total

    with np.errstate(all="ignore"):
        geometric = np.where(lowest > 0, np.exp(mean(np.log(values))), lowest)
        return StationMeans(mean(values), geometric, np.bincount(station, minlength=count))


def mean_over_times(values: Array) -> StationMeans:
    count = (~np.isnan(values)).sum(axis=0)
    with np.errstate(all="ignore"):
        lowest, logarithms = np.fmin.reduce(values), np.nansum(np.log(values), axis=0)
        return StationMeans(
            np.nansum(values, axis=0) / count, np.where(lowest > 0, np.exp(logarithms / count), lowest)
        )
