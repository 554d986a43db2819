"""Which rows of a table are one station, where that station is, and what to call it."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, counted, name_some, warn
from geonetdesign.readers.crs.projections import in_degrees
from geonetdesign.readers.readings.rows import (
    Rows,
    as_label,
    coded,
    combined,
    differing,
    first_rows,
    keyed,
    labelled,
    plain,
    quoted,
)
from geonetdesign.readers.readings.times import time_columns
from geonetdesign.readers.tables.columns import find_column
from geonetdesign.readers.tables.headings import is_time, name_rank, words
from geonetdesign.readers.tables.tables import free_name
from geonetdesign.readers.vectors.features import Features

_STATION = re.compile(
    r"(?:.*(?:station|site|well|borehole|monitor|sensor|location|gauge|gage|samplingpoint|stn|messstelle|estacion)s?"
    r"(?:eoi)?(?:(?P<name>name|nm)|id|identifier|code|cd|no|nr|num|number)?)|(?P<bare>name|nom|naam|nombre)|id|code"
)
_FIRST_ROWS = 20_000
_SURELY_LONG, _LIKELY_LONG = 3.0, 1.5


@dataclass(frozen=True, eq=False)
class Placed:
    """Rows, and the distinct places that they are at."""

    rows: Rows
    place: Indices
    """For each row, its place in `features`; -1 if it has none."""
    features: Features


@dataclass(frozen=True, eq=False)
class Stations:
    of_row: Indices
    place: Indices
    """For each station, where it stands today. So too the rest: one entry a station."""
    frame: pd.DataFrame
    """The columns that describe a station, and not a reading."""
    numbers: list[int]
    names: list[str]
    name_column: str | None


def station_rank(heading: str) -> int | None:
    """0 for a heading that promises the names of stations, 1 for their codes, and None for any other."""
    match = _STATION.fullmatch("".join(words(heading)))
    if match is None or {"at", "per", "of"} & set(words(heading)[1:]):  # Such as "depth of well".
        return None
    return 0 if match["name"] or match["bare"] else 1


def whole_key(frame: pd.DataFrame, column: str) -> list[str]:
    """The column, with those that it needs to tell stations apart: the EPA numbers its sites county by county."""
    within = [find_column(frame, heading) for heading in ("State Code", "County Code")]
    numbered = words(column) in (["site", "num"], ["site", "number"])
    return [*filter(None, within), column] if numbered and all(within) else [column]


def key_labels(frame: pd.DataFrame, column: str) -> list[str]:
    """Each row's name in the `whole_key` of a column."""
    parts = (map(as_label, frame[name].tolist()) for name in whole_key(frame, column))
    return ["-".join(cells) if all(cells) else "" for cells in zip(*parts, strict=True)]


def is_long(placed: Placed, changing: Sequence[str]) -> bool:
    """Whether rows at one place are readings of one station, and not stations that coincide.

    Three rows to a place settle it. Otherwise two signs must agree, since a list of stations may show any one.
    """
    located = placed.place >= 0
    place, frame = placed.place[located], placed.rows.frame
    rows_per_place = len(place) / (place.max(initial=0) + 1)
    if rows_per_place <= 1 or rows_per_place >= _SURELY_LONG:
        return bool(rows_per_place > 1)
    shared = np.bincount(place) > 1

    def differs(column: str) -> np.ndarray:
        return differing(coded(frame[column])[0][located], place)[shared]

    named = [name for name in frame if station_rank(name) is not None and frame[name].nunique() > 1]
    signs = (
        rows_per_place >= _LIKELY_LONG,
        any(differs(name).any() for name in changing),
        any(not differs(name).all() for name in named),
    )
    return sum(signs) >= 2


def warn_of_wandering(placed: Placed) -> None:
    """A fix taken at each visit would make each reading a station."""
    frame, first = placed.rows.frame, first_rows(placed.place)
    keys = [whole_key(frame, name) for name in frame if station_rank(name) is not None]
    if not keys or not len(first) or not (timed := time_columns(frame)):
        return
    named = [combined(coded(frame[name].iloc[first])[0] for name in key) for key in keys]
    station, key = max(zip(named, keys, strict=True), key=lambda each: each[0].max())
    count = int(station.max()) + 1
    if 1 < count < len(first) / 2 and differing(coded(frame[timed[0]].iloc[first])[0], station).any():
        warn(
            f"In {placed.rows.label}, each of {len(first):,} places is a station, though they have only {count:,} "
            f'names. To tell stations by name, give --station-column "{",".join(key)}".'
        )


def find_stations(
    placed: Placed,
    columns: Sequence[str],
    when: Array | None,
    values: Collection[str],
    needed: Collection[str],
) -> Stations:
    """Stations by `columns`, or else by place. `when` orders the rows in time.

    The columns in `values` are left out, and those in `needed` are kept even if they change from row to row.
    """
    rows, place, names = placed.rows, placed.place, None
    if columns:
        station, names = keyed(rows, columns, "station")
        station, names = _without_unplaced(station, names, placed)
        stay = combined([station, place]) if (moved := differing(place, station)).any() else station
    else:
        station = stay = place
        if (place < 0).any():
            warn(f"In {rows.label}, {rows.some(place < 0)} had no location and were left out.")
    latest = _latest_rows(np.where(place < 0, -1, station), when if stay is not station else None)
    if columns and names and moved.any():
        _report_moves(placed, station, latest, moved, names, when is not None)
    frame = _attributes(rows, stay, latest, values, needed)
    numbers = rows.numbers[latest].tolist()
    if names is None:
        column, names = _named_by_place(placed, frame, latest, values)
    elif len(columns) == 1:
        column = columns[0]
    else:
        column = _add_names(frame, names)
    return Stations(station, place[latest], frame, numbers, names, column)


def _without_unplaced(station: Indices, names: list[str], placed: Placed) -> tuple[Indices, list[str]]:
    """One row with a location is enough to place a station."""
    known = np.bincount(station[(placed.place >= 0) & (station >= 0)], minlength=len(names)) > 0
    if known.all():
        return station, names
    if not known.any():
        raise InputError(f"No station of {placed.rows.label} has a location. Fill in the coordinates.")
    lost = [name for name, has in zip(names, known, strict=True) if not has]
    warn(
        f"In {placed.rows.label}, {counted(len(lost), 'station')} with no location left out: {quoted(lost, 3)}."
    )
    renumbered = np.append(np.where(known, np.cumsum(known) - 1, -1), -1)
    return renumbered[station], [name for name, has in zip(names, known, strict=True) if has]


def _latest_rows(station: Indices, when: Array | None) -> Indices:
    """Each station's latest row or, without times, its last."""
    rows, count = np.arange(len(station)), int(station.max()) + 1
    if when is not None:
        when, end = np.nan_to_num(when, nan=-np.inf), np.full(count + 1, -np.inf)
        np.maximum.at(end, station, when)
        rows = np.flatnonzero(when >= end[station])
        station = station[rows]
    latest = np.zeros(count + 1, dtype=np.intp)
    np.maximum.at(latest, station, rows)
    return latest[:-1]


def _report_moves(
    placed: Placed, station: Indices, latest: Indices, moved: np.ndarray, names: list[str], timed: bool
) -> None:
    rows = np.flatnonzero(np.append(moved, False)[station] & (placed.place >= 0))
    rows = rows[first_rows(combined([station[rows], placed.place[rows]]))]
    xy = shapely.get_coordinates(shapely.centroid(placed.features.shapes))
    before, now = xy[placed.place[rows]], xy[placed.place[latest[station[rows]]]]
    degrees = in_degrees(placed.features.crs)
    length = Geod(ellps="WGS84").inv(*before.T, *now.T)[2] / 1000 if degrees else np.hypot(*(before - now).T)
    farthest = np.zeros(len(names))
    np.fmax.at(farthest, station[rows], length)
    order = [row for row in np.argsort(-farthest, kind="stable").tolist() if moved[row]]
    shown = name_some(
        (f"{names[row][:40]} by {float(f'{farthest[row]:.3g}'):,g}{' km' * degrees}" for row in order), 3
    )
    warn(
        f"In {placed.rows.label}, {counted(len(order), 'station')} moved: {shown}. Each keeps all its readings, "
        f"at the place of its {'latest one' if timed else 'last row'}."
    )


def _attributes(
    rows: Rows, stay: Indices, latest: Indices, values: Collection[str], needed: Collection[str]
) -> pd.DataFrame:
    """A `stay` is a station at one place, so that its height may change when it moves."""
    kept, changing = {}, []
    for name in (name for name in rows.frame if name not in values):
        column, source = rows.frame[name], latest
        steady = not differing(coded(column.iloc[:_FIRST_ROWS])[0], stay[:_FIRST_ROWS]).any()
        if steady:
            codes = coded(column)[0]
            steady = not differing(codes, stay).any()
            if (
                steady and (codes[latest] < 0).any()
            ):  # Some exports describe a station in its first row alone.
                filled = np.flatnonzero(codes >= 0)
                found = np.full(int(stay.max()) + 2, -1)
                found[stay[filled]] = filled
                source = np.where(found[stay[latest]] < 0, latest, found[stay[latest]])
        if steady or name in needed:
            kept[name] = plain(column.iloc[source].reset_index(drop=True))
            changing += [] if steady else [name]
    if changing:
        warn(
            f"In {rows.label}, {quoted(changing)} changes within a station, so each station's last row is used."
        )
    return pd.DataFrame(kept, index=range(len(latest)))


def _named_by_place(
    placed: Placed, frame: pd.DataFrame, latest: Indices, values: Collection[str]
) -> tuple[str | None, list[str]]:
    rows, options = placed.rows, []
    for name in (name for name in rows.frame if name not in values and not is_time(name)):
        rank, general = station_rank(name), name_rank(name)
        if name not in frame and rank is None:
            continue
        cells = frame[name] if name in frame else plain(rows.frame[name].iloc[latest])
        labels = key_labels(frame if name in frame else cells.to_frame(), name)
        distinct = set(labels) - {""}
        worded = cells.dtype.kind == "O" and all(
            label[0].isalpha() and len(label) <= 60 for label in distinct
        )
        if 2 * len(distinct) < len(labels) or (rank is None and general is None and not worded):
            continue
        shared = None if name in frame else differing(coded(rows.frame[name])[0], placed.place)
        if shared is None or 2 * shared.sum() <= len(labels):
            merit = rank is None, len(distinct) < len(labels), rank or 0, general is None, -len(distinct)
            options.append((merit, name, labels, shared))
    names = [f"row {number}" for number in rows.numbers[latest].tolist()]
    if not options:
        return None, names
    options.sort(key=lambda option: option[0])
    for _, _, labels, _ in reversed(options):  # A blank takes its name from the next best column.
        names = [label or name for label, name in zip(labels, names, strict=True)]
    _, column, _, shared = options[0]
    key = whole_key(frame, column)
    remedy = f'To tell stations by name, give --station-column "{",".join(key)}".'
    if shared is not None:
        frame.insert(0, column, names)
        codes, cells = labelled(rows.frame[column])
        together = pd.unique(codes[(placed.place == shared.argmax()) & (codes >= 0)])
        warn(
            f"In {rows.label}, rows at one place are one station, though {counted(int(shared.sum()), 'place')} "
            f"had several names, such as {quoted((cells[code] for code in together), 3)}. {remedy}"
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        warn(
            f"In {rows.label}, each place is a station, though {counted(len(repeated), 'name')} stood at "
            f"several, as if it moved: {quoted(repeated, 3)}. {remedy}"
        )
    return column if len(key) == 1 else _add_names(frame, names), told_apart(names)


def _add_names(frame: pd.DataFrame, names: list[str]) -> str:
    """Give names that were joined from several columns a column of their own."""
    column = free_name("station", frame.columns)
    frame.insert(0, column, names)
    return column


def told_apart(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    told = []
    for name in names:
        seen[name] += 1
        told.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return told
