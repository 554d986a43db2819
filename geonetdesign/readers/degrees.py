"""Longitude and latitude from a table, where minutes, seconds and hemispheres may have columns of their own."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geonetdesign.arrays import Array
from geonetdesign.errors import InputError, name_some, warn
from geonetdesign.readers.angles import parse_angle
from geonetdesign.readers.columns import first_texts, is_gap, numeric_column
from geonetdesign.readers.headings import mentions_degrees, words

AXES = ("longitude", "latitude")
DEGREE_WORDS = ("d", "dd", "deg", "degs", "degree", "degrees")
_PART_WORDS = {
    60: ("m", "mm", "min", "mins", "minute", "minutes"),
    3600: ("s", "ss", "sec", "secs", "second", "seconds"),
}
_SIDES = {"longitude": ("east", "west"), "latitude": ("north", "south")}
_HEMISPHERE_WORD = re.compile(r"hem\w*|ns|ew|n|s|e|w")
_VAGUE_WORD = re.compile(r"dir|direction|ref|column|[0-9]+")
_UNNAMED = re.compile(r"column_[0-9]+")
_EAST_OR_NORTH = re.compile(r"^[ne]|(?:[ne]|north|east)$", re.IGNORECASE)


def read_degrees(frame: pd.DataFrame, columns: Sequence[str], names: list[str], label: str) -> list[Array]:
    """Signed decimal degrees from the longitude and latitude `columns` and those that complete them."""
    plain = [_parsed(frame, column, axis, names, label) for column, axis in zip(columns, AXES, strict=True)]
    full = [_with_minutes(each, frame, name, names, label) for each, name in zip(plain, columns, strict=True)]
    _warn_of_unread_minutes(full, frame, columns, label)
    letters = _hemisphere_columns(full, frame, label)
    return [
        _as_headed(values, frame[column], axis, label) if side is None else _signed(values, frame[side], axis)
        for values, column, axis, side in zip(full, columns, AXES, letters, strict=True)
    ]


def is_hemispheres(column: pd.Series, axis: str) -> bool:
    """Whether the column holds only that axis's sides, as letters or as words."""
    texts = {text.lower() for text in first_texts(column)}
    return bool(texts) and texts <= {form for side in _SIDES.get(axis, ()) for form in (side, side[0])}


def _parsed(frame: pd.DataFrame, column: str, axis: str, names: list[str], label: str) -> Array:
    series = frame[column]
    if series.dtype.kind in "fiu":
        return series.to_numpy(dtype=float, na_value=np.nan)
    values = np.full(len(series), np.nan)
    for row, cell in enumerate(series.tolist()):
        try:
            values[row] = np.nan if is_gap(cell) else parse_angle(str(cell), axis)
        except InputError as error:
            raise InputError(f"In {label}, {str(cell)[:60]!r} ({column}, {names[row]}) {error}.") from None
    return values


def _is_whole(values: Array) -> bool:
    return not (np.nan_to_num(values, posinf=0, neginf=0) % 1).any()


def _with_minutes(values: Array, frame: pd.DataFrame, column: str, names: list[str], label: str) -> Array:
    if not _is_whole(values):
        return values
    fraction, negative = np.zeros(len(values)), np.signbit(values)
    for per_degree, other in _part_columns(frame, column).items():
        part = numeric_column(frame, other, names=names, what=f"coordinates in {label}", allow_missing=True)
        if (wrong := np.flatnonzero(np.abs(part) > 60)).size:
            raise InputError(
                f"In {label}, {other!r} looks like the minutes or seconds of {column!r}, but is over 60 at "
                f"{name_some(names[row] for row in wrong.tolist())}. Correct it, or rename the column."
            )
        if _UNNAMED.fullmatch(other):
            unit = _PART_WORDS[per_degree][-1]
            warn(f"In {label}, the unnamed {other} was read as the {unit} of {column!r}.")
        # A spreadsheet cannot hold -0, so the sign moves to the minutes.
        negative |= (values == 0) & (part < 0)
        fraction += np.abs(np.nan_to_num(part)) / per_degree
    return np.where(negative, -1.0, 1.0) * (np.abs(values) + fraction)


def _part_columns(frame: pd.DataFrame, column: str) -> dict[int, str]:
    """The minutes and seconds of a column, by their number to a degree: named after it, or else next to it."""
    stem = {word for word in words(column) if word not in DEGREE_WORDS}
    headings = {name: set(words(name)) for name in frame.columns if name != column}
    if stem | {"max"} in headings.values():  # Beside lat_max, lat_min is a minimum.
        return {}
    following = list(frame.columns[frame.columns.get_loc(column) + 1 :])
    parts: dict[int, str] = {}
    for place, (per_degree, units) in enumerate(_PART_WORDS.items()):
        found = [name for name, said in headings.items() if any(said == stem | {unit} for unit in units)]
        if not found and len(parts) == place < len(following):
            beside = following[place]
            said = [word for word in words(beside) if not word.isdigit()]
            bare = len(said) == 1 and said[0] in units[2:]
            if bare or (_UNNAMED.fullmatch(beside) and _could_be_minutes(frame[beside])):
                found = [beside]
        if found and not any(is_hemispheres(frame[found[0]], axis) for axis in AXES):
            parts[per_degree] = found[0]
    return parts


def _could_be_minutes(column: pd.Series) -> bool:
    numbers = pd.to_numeric(column.dropna().astype(object), errors="coerce")
    return len(numbers) > 0 and bool(numbers.between(0, 60).all())


def _warn_of_unread_minutes(
    values: list[Array], frame: pd.DataFrame, columns: Sequence[str], label: str
) -> None:
    places = [frame.columns.get_loc(column) + 1 for column in columns]
    beside = [frame.columns[place] for place in places if place < frame.shape[1]]
    beside = [name for name in beside if name not in columns and _could_be_minutes(frame[name])]
    if len(beside) == 2 and all(map(_is_whole, values)):
        warn(
            f"In {label}, the coordinates are whole degrees. If {beside[0]!r} and {beside[1]!r} are their minutes, "
            "head the columns lon_deg, lon_min, lon_sec and lat_deg, lat_min, lat_sec."
        )


def _hemisphere_columns(values: list[Array], frame: pd.DataFrame, label: str) -> list[str | None]:
    """A heading such as 'Dir' may as well be the way that traffic or wind goes, so it needs more proof."""
    sure: list[str | None] = []
    vague: list[str | None] = []
    for axis in AXES:
        found = [name for name in frame.columns if is_hemispheres(frame[name], axis)]
        sure.append(next(filter(_heads_hemispheres, found), None))
        vague.append(next((name for name in found if all(map(_VAGUE_WORD.fullmatch, words(name)))), None))
    either = [first or second for first, second in zip(sure, vague, strict=True)]
    if either == sure or any((each < 0).any() for each in values):
        return sure
    doubtful = name_some(repr(name) for name in either if name and name not in sure)
    if all(either):
        warn(f"In {label}, the letters in {doubtful} were read as the coordinates' hemispheres.")
        return either
    warn(f"In {label}, {doubtful} was not read as a hemisphere. If it is one, head it lon_dir or lat_dir.")
    return sure


def _heads_hemispheres(heading: str) -> bool:
    said = [word for word in words(heading) if not _VAGUE_WORD.fullmatch(word)]
    return mentions_degrees(heading) or (bool(said) and all(map(_HEMISPHERE_WORD.fullmatch, said)))


def _signed(values: Array, letters: pd.Series, axis: str) -> Array:
    side = _SIDES[axis][1]
    negative = np.array([str(cell).strip().lower() in (side, side[0]) for cell in letters.tolist()])
    return np.where(negative, -np.abs(values), values)


def _as_headed(values: Array, column: pd.Series, axis: str, label: str) -> Array:
    """Apply a W or S in the heading, unless the cells have signs or letters of their own."""
    side, said = _SIDES[axis][1], set(words(str(column.name)))
    one_sided = said & {side, side[0]} and not said & {"e", "east", "n", "north"}
    if one_sided and not (values < 0).any() and not any(map(_EAST_OR_NORTH.search, first_texts(column))):
        warn(f"In {label}, {column.name!r} was read as degrees {side}, as its heading says.")
        return -values
    return values
