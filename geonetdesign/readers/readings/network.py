"""A network with one row a station, and its history, from tables however they are laid out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, counted, warn
from geonetdesign.base.limits import MAX_STATIONS, require_count
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.locations import Location, sentence
from geonetdesign.readers.readings.filters import kept_rows, require_columns
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.readings.joining import join_records
from geonetdesign.readers.readings.large import read_large
from geonetdesign.readers.readings.mixing import mixed_units, mixed_variables, variable_columns
from geonetdesign.readers.readings.past import open_history
from geonetdesign.readers.readings.places import each_row, place_rows
from geonetdesign.readers.readings.quantities import (
    Quantity,
    StationMeans,
    Wanted,
    mean_at_stations,
    mean_over_times,
    read_quantities,
    value_columns,
)
from geonetdesign.readers.readings.rows import Rows, as_label, coded, combined, differing
from geonetdesign.readers.readings.series import history_of
from geonetdesign.readers.readings.stations import Placed, Stations, find_stations, is_long, warn_of_wandering
from geonetdesign.readers.readings.times import read_times, time_columns
from geonetdesign.readers.tables.columns import CHANGING_COLUMNS, find_column, numeric_column
from geonetdesign.readers.tables.tables import ParsedTable, free_name
from geonetdesign.readers.vectors.layers import InputLayer, OpenLayer, header_test, open_layer, read_cells


@dataclass(frozen=True, eq=False)
class Monitored:
    stations: InputLayer | None
    history: History | None = None
    variables: Sequence[str] = ()
    """The names found in --variable-column, each of which is now a column of the stations."""
    history_paths: Sequence[Path] = ()
    means: Mapping[str, StationMeans] = field(default_factory=dict)
    """By heading, the columns of the stations that were made by averaging readings."""
    rows: Indices | None = None
    """How many rows each station has in a long table that is not a history."""

    def mean(self, column: str) -> StationMeans | None:
        heading = None if self.stations is None else find_column(self.stations.frame, column)
        return self.means.get(heading or "")

    def repeats(self, column: str | None) -> Indices:
        """How many measurements each station's value in the column stands for; with no column, its rows."""
        if self.rows is None:
            return np.ones(0 if self.stations is None else len(self.stations.names), dtype=np.intp)
        mean = None if column is None else self.mean(column)
        return (
            self.rows if mean is None or mean.count is None else np.where(mean.count, mean.count, self.rows)
        )


def column_names(value: object) -> list[str]:
    """The names in a --value. Whatever else it holds is refused where the measurements are used."""
    return [name for name in (value if isinstance(value, list | tuple) else [value]) if isinstance(name, str)]


def read_network(source: Source | None, wanted: Wanted, options: ReadOptions) -> Monitored:
    asked = wanted.options
    if source is None:
        _refuse_without_network(wanted)
        return Monitored(None)

    def read_table(location: Location) -> ParsedTable:
        return read_large(location, options, header_test(options), wanted.columns) or read_cells(
            location, options
        )

    layer = open_layer(source, "network", ("point",), options, read_table)
    rows = Rows.of(layer.table, layer.label)
    if asked.history is None:
        require_columns(asked.conditions, [rows])
        return _from_rows(layer, rows, wanted, options)
    past = open_history(asked.history, wanted, options)
    require_columns(asked.conditions, [rows, past.rows])
    own = rows.find(asked.station_column)
    if asked.station_column and own is None:
        past.rows.require(asked.station_column, "--station-column")
    listing = replace(
        asked, history=None, time_column=None, period=None, variable_column=None, station_column=own
    )
    stations = _from_rows(
        layer, rows, replace(wanted, options=listing, values=()), options, listing=True
    ).stations
    assert stations is not None
    names, history = past.read(stations)
    filtered = any(find_column(rows.frame, condition.column) for condition in asked.conditions)
    record = join_records(stations, names, past.rows.label, filtered)
    stations, history = _without_blank_names(stations, names, record), history.at(record)
    means = {name: mean_over_times(values) for name, values in history.values.items()}
    variables = list(means) if asked.variable_column else []
    return Monitored(_with_means(stations, means), history, variables, past.paths, means)


def read_sites(
    source: Source, role: str, kinds: tuple[str, ...], wanted: Wanted, options: ReadOptions
) -> InputLayer:
    """Targets or candidates as they stand; or, if they are a long table, its stations."""

    def read_table(location: Location) -> ParsedTable:
        table = read_large(location, options, header_test(options), wanted.columns)
        return table if table and _about_readings(Rows.of(table, "")) else read_cells(location, options)

    layer = open_layer(source, role, kinds, options, read_table)
    rows = Rows.of(layer.table, layer.label)
    if not (changing := _about_readings(rows)):
        return layer.checked(layer.located(options), options)
    placed = place_rows(layer, rows, every := np.ones(len(rows), dtype=bool), options)
    # Points that merely repeat may be meant to count several times.
    if not (
        len(placed.features.shapes)
        and (shapely.get_type_id(placed.features.shapes) == shapely.GeometryType.POINT).all()
        and any(differing(coded(rows.frame[name])[0], placed.place).any() for name in changing)
        and is_long(placed, changing)
    ):
        return layer.checked(each_row(layer, rows, every, options), options)
    needed = [heading for name in wanted.attributes if (heading := find_column(rows.frame, name))]
    found = find_stations(placed, (), None, (), needed)
    warn(
        f"{sentence(rows.label)} has {len(rows):,} readings at {counted(len(found.names), 'place')}, and each "
        "place counts once."
    )
    return _as_layer(layer, placed, found, (), options)


def _about_readings(rows: Rows) -> list[str]:
    return [*time_columns(rows.frame), *variable_columns(rows)]


def _without_blank_names(stations: InputLayer, records: Sequence[str], record: Indices) -> InputLayer:
    """A station whose name is blank takes that of its record."""
    if stations.name_column is None:
        return stations
    cells = stations.frame[stations.name_column].tolist()
    names = [
        name if as_label(cell) or own < 0 else records[own]
        for name, cell, own in zip(stations.names, cells, record.tolist(), strict=True)
    ]
    return replace(stations, names=names)


def _refuse_without_network(wanted: Wanted) -> None:
    asked = wanted.options
    if asked.history is not None:
        raise InputError(
            "A history needs the places of its stations. Give --network; or, if the history has coordinates, "
            "give it as --network, with --time-column."
        )
    if flags := asked.flags():
        raise InputError(
            f"--{next(iter(flags))} applies to the rows of a network, and there is none. Give --network."
        )


def _from_rows(
    layer: OpenLayer, rows: Rows, wanted: Wanted, options: ReadOptions, *, listing: bool = False
) -> Monitored:
    """A `listing` only places the stations of a history that is given apart."""
    asked = wanted.options
    keys = rows.require(asked.station_column, "--station-column") if asked.station_column else []
    kept = kept_rows(rows, asked.conditions, asked.date_order)
    placed = place_rows(layer, rows, kept, options)
    if not keys and not listing:
        warn_of_wandering(placed)
    # The layer of an earlier run has a row a station, of which some may since have closed.
    declared = bool((keys and not placed.features.mark) or asked.time_column or asked.variable_column)
    if not (placed.place >= 0).any() or not (declared or is_long(placed, _about_readings(placed.rows))):
        _refuse_mixing(placed, wanted)
        apart = len(placed.features.shapes) == kept.sum()
        features = placed.features if apart else each_row(layer, rows, kept, options)
        return Monitored(_named_by(layer.checked(features, options), keys))
    rows = placed.rows
    keys = _with_depth(keys, rows, options.depth)
    timed = rows.require(asked.time_column, "--time-column") if asked.time_column else []
    times = read_times(rows, timed, asked.date_order) if timed else None
    measured = [heading for name in wanted.values if (heading := find_column(rows.frame, name))]
    needed = [heading for name in wanted.attributes if (heading := find_column(rows.frame, name))]
    found = find_stations(placed, keys, None if times is None else times.by_row, [*measured, *timed], needed)
    opening = f"{sentence(rows.label)} has {{}} stations"
    require_count(
        len(found.names), MAX_STATIONS, opening, "Split the study into regions, or thin the network."
    )
    quantities, headings = {}, {}
    if wanted.values or timed or asked.variable_column:
        others = [*placed.features.coordinate_columns, *keys, *timed, *needed, asked.variable_column or ""]
        headings = value_columns(rows, found.of_row, wanted, [*others, wanted.noise or ""])
        quantities = read_quantities(rows, found.of_row, headings, wanted, options)
    elif not listing and (fault := mixed_variables(rows, found.of_row, (), None, keys)):
        warn(fault)
    noise = _noise(rows, wanted.noise, options)
    if noise is not None:
        found.frame[find_column(rows.frame, wanted.noise or "")] = _harmonic_mean(noise, found, quantities)
    history, counts = None, None
    if times is not None:
        accounted = [*timed, *headings.values()]
        history = history_of(rows, found.of_row, found.names, times, quantities, asked.period, accounted)
        means = {name: mean_over_times(values) for name, values in history.values.items()}
    else:
        means = {name: _averaged(found, quantity, noise) for name, quantity in quantities.items()}
        counts = None if listing else np.bincount(found.of_row + 1)[1:]
        if counts is not None and _repeats_exist(means, counts):
            _report_averaging(rows, found, bool(means))
    means = means if asked.variable_column else {headings[name]: mean for name, mean in means.items()}
    stations = _as_layer(layer, placed, found, [*headings.values(), asked.variable_column or ""], options)
    variables = list(means) if asked.variable_column else []
    return Monitored(_with_means(stations, means), history, variables, (), means, counts)


def _named_by(stations: InputLayer, keys: Sequence[str]) -> InputLayer:
    if len(keys) != 1 or keys[0] not in stations.frame:
        return stations
    names = [
        as_label(cell) or name for cell, name in zip(stations.frame[keys[0]], stations.names, strict=True)
    ]
    return replace(stations, names=names, name_column=keys[0])


def _with_depth(keys: list[str], rows: Rows, depth: str | None) -> list[str]:
    """A well that is sampled at several depths is as many stations."""
    if not keys or (heading := rows.find([depth] if depth else None)) is None or heading[0] in keys:
        return keys
    station = combined(coded(rows.frame[name])[0] for name in keys)
    return [*keys, *heading] if differing(coded(rows.frame[heading[0]])[0], station).any() else keys


def _refuse_mixing(placed: Placed, wanted: Wanted) -> None:
    """A table with one row a station can still have another pollutant, or another unit, in some rows."""
    rows = placed.rows
    headings = [heading for name in wanted.values if (heading := find_column(rows.frame, name))]
    faults = [
        mixed_variables(rows, placed.place, headings, None, ()) if headings else None,
        *(mixed_units(rows, name, rows.frame[name].notna().to_numpy(), None) for name in headings),
    ]
    if fault := next(filter(None, faults), None):
        raise InputError(fault)


def _noise(rows: Rows, column: str | None, options: ReadOptions) -> Array | None:
    if column is None or (heading := find_column(rows.frame, column)) is None:
        return None
    return numeric_column(
        rows.frame, heading, names=rows.names, what="error variance", allow_missing=True, options=options
    )


def _counted_rows(found: Stations, quantities: Mapping[str, Quantity]) -> Indices:
    """The rows that are measurements: those with a value or, at a station that has none, all."""
    measured, count = np.zeros(len(found.of_row), dtype=bool), len(found.names)
    for quantity in quantities.values():
        measured[quantity.rows] = True
    has_any = np.append(np.bincount(found.of_row[measured], minlength=count) > 0, True)
    return np.flatnonzero(measured | ~has_any[found.of_row])


def _harmonic_mean(noise: Array, found: Stations, quantities: Mapping[str, Quantity]) -> Array:
    """Divided by the number of readings, it is the error variance of their weighted mean."""
    rows, count = _counted_rows(found, quantities), len(found.names)
    station, lowest = found.of_row[rows], np.full(count, np.inf)
    with np.errstate(all="ignore"):
        np.minimum.at(lowest, station, noise[rows])
        harmonic = np.bincount(station, minlength=count) / np.bincount(station, 1 / noise[rows], count)
    return np.where(lowest > 0, harmonic, lowest)


def _averaged(found: Stations, quantity: Quantity, noise: Array | None) -> StationMeans:
    station, own_noise = found.of_row[quantity.rows], None if noise is None else noise[quantity.rows]
    return mean_at_stations(quantity.values, station, len(found.names), own_noise)


def _repeats_exist(means: Mapping[str, StationMeans], rows: Indices) -> bool:
    return any(
        each.max() > 1 for each in [mean.count for mean in means.values() if mean.count is not None] or [rows]
    )


def _report_averaging(rows: Rows, found: Stations, has_values: bool) -> None:
    timed = time_columns(rows.frame)
    if not any(differing(coded(rows.frame[name])[0], found.of_row).any() for name in timed):
        timed = []
    flag = f'--time-column "{",".join(timed)}"' if timed else "--time-column"
    warn(
        f"{sentence(rows.label)} has {len(rows):,} rows for {counted(len(found.names), 'station')}"
        f"{', whose values were averaged' if has_values else ''}. To use the rows as a history, give {flag}."
    )


def _as_layer(
    layer: OpenLayer, placed: Placed, found: Stations, used_up: Sequence[str], options: ReadOptions
) -> InputLayer:
    frame = found.frame.drop(columns=[name for name in found.frame if name in used_up])
    if shapely.get_num_geometries(shapes := placed.features.shapes[found.place]).max() > 1:
        raise InputError(
            f"{sentence(layer.label)} has readings of several points at once. Give each row a single point."
        )
    features = replace(placed.features, attributes=frame, shapes=shapes, numbers=found.numbers)
    stations = layer.checked(features, options)
    if len(stations.frame) != len(found.names):
        raise InputError(f"Some readings of {layer.label} are not at a point. Correct or remove those rows.")
    stations.frame.attrs[CHANGING_COLUMNS] = [name for name in placed.rows.frame if name not in found.frame]
    return replace(stations, names=found.names, name_column=found.name_column)


def _repeats(column: pd.Series, means: Array) -> bool:
    """Whether a column holds these very means, as an earlier result's does."""
    if column.dtype.kind != "f":
        return False
    return np.allclose(column.to_numpy(float, na_value=np.nan), means, rtol=1e-12, atol=0, equal_nan=True)


def _with_means(stations: InputLayer, means: Mapping[str, StationMeans]) -> InputLayer:
    frame, column = stations.frame.copy(), stations.name_column
    for name, mean in means.items():
        if name == "geometry":
            raise InputError("A variable cannot be called 'geometry'. Rename it.")
        if name in frame.columns and _repeats(frame[name], mean.arithmetic):
            frame = frame.drop(columns=name)
        elif name in frame.columns:
            free = free_name(name, {*frame.columns, *means})
            warn(
                f"In {stations.label}, the column {name!r} is now {free!r}, since the mean reading takes that name."
            )
            frame, column = frame.rename(columns={name: free}), free if column == name else column
        frame.insert(frame.shape[1] - 1, name, mean.arithmetic)
    return replace(stations, frame=frame, name_column=column)
