"""Longitude and latitude from a table, where minutes, seconds and hemispheres may have columns of their own."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.tables.columns import first_texts, is_gap, numeric_column
from geonetdesign.readers.tables.headings import mentions_degrees, words
from geonetdesign.readers.vectors.angles import parse_angle

AXES = ("longitude", "latitude")
DEGREE_WORDS = ("d", "dd", "deg", "degs", "degree", "degrees")
_PART_WORDS = {
    60: ("m", "mm", "min", "mins", "minute", "minutes"),
    3600: ("s", "ss", "sec", "secs", "second", "seconds"),
}
_SIDES = {"longitude": ("east", "west"), "latitude": ("north", "south")}
_HEMISPHERE_WORD = re.compile(r"hem\w*|h|ns|ew|n|s|e|w|north|south|east|west|or|gps|sign|side")
_VAGUE_WORD = re.compile(r"dir|direction|ref|column|[0-9]+")
_UNNAMED = re.compile(r"column_[0-9]+")
# The s of "D:M:S" and of "Site's", and a heading that explains its minus sign.
_NO_SIDE = re.compile(r"(?<![a-z])m\W*s\b|['’]s\b|.*(?:neg|minus|[(\[,] ?-|-ve|<).*", re.IGNORECASE)
_EAST_OR_NORTH = re.compile(r"^[ne]|(?:[ne]|north|east)$", re.IGNORECASE)


def read_degrees(frame: pd.DataFrame, columns: Sequence[str], names: list[str], label: str) -> list[Array]:
    """Signed decimal degrees from the longitude and latitude `columns` and those that complete them."""
    plain = [_parsed(frame, column, axis, names, label) for column, axis in zip(columns, AXES, strict=True)]
    parts = _both_part_columns(plain, frame, columns)
    full = [_with_minutes(*each, frame, names, label) for each in zip(plain, columns, parts, strict=True)]
    _warn_of_unread_minutes(full, frame, columns, label)
    letters = _hemisphere_columns(full, frame, label)
    return [
        _as_headed(values, frame[column], axis, label) if side is None else _signed(values, frame[side], axis)
        for values, column, axis, side in zip(full, columns, AXES, letters, strict=True)
    ]


def coordinate_numbers(frame: pd.DataFrame, column: str, names: Sequence[str], label: str) -> Array:
    """Without the user's options, since a code for missing measurements, such as 0, may be a true coordinate."""
    what = f"coordinates in {label}"
    return numeric_column(frame, column, names=names, what=what, options=ReadOptions(), allow_missing=True)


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


def _has_fraction(values: Array) -> Mask:
    return np.nan_to_num(values, posinf=0, neginf=0) % 1 != 0


def _is_whole(values: Array) -> bool:
    return not _has_fraction(values).any()


def _with_minutes(
    values: Array, column: str, parts: dict[int, str], frame: pd.DataFrame, names: list[str], label: str
) -> Array:
    fraction, negative = np.zeros(len(values)), np.signbit(values)
    for per_degree, other in parts.items():
        part = coordinate_numbers(frame, other, names, label)
        if (wrong := np.flatnonzero(np.abs(part) > 60)).size:
            raise InputError(
                f"In {label}, {other!r} looks like the minutes or seconds of {column!r}, but is over 60 at "
                f"{name_some(names[row] for row in wrong.tolist())}. Correct it, or rename the column."
            )
        if (twice := np.flatnonzero((np.abs(part) > 0) & _has_fraction(values))).size:
            raise InputError(
                f"In {label}, {column!r} has a fraction as well as {other!r} at "
                f"{name_some(names[row] for row in twice.tolist())}. Keep one of them, or rename that column."
            )
        if _UNNAMED.fullmatch(other):
            unit = _PART_WORDS[per_degree][-1]
            warn(f"In {label}, the unnamed {other} was read as the {unit} of {column!r}.")
        # A spreadsheet cannot hold -0, so the sign moves to the minutes.
        negative |= (values == 0) & (part < 0)
        fraction += np.abs(np.nan_to_num(part)) / per_degree
    return np.where(negative, -1.0, 1.0) * (np.abs(values) + fraction)


def _both_part_columns(
    values: list[Array], frame: pd.DataFrame, columns: Sequence[str]
) -> list[dict[int, str]]:
    """Each axis's minutes and seconds, by their number to a degree. A bare 'Minutes' must follow both axes."""
    beside = [_parts_beside(frame, column) for column in columns]
    beside = beside if all(beside) and all(map(_is_whole, values)) else [{}, {}]
    return [
        _named_parts(frame, column, each) or bare
        for column, each, bare in zip(columns, values, beside, strict=True)
    ]


def _named_parts(frame: pd.DataFrame, column: str, values: Array) -> dict[int, str]:
    stem = {word for word in words(column) if word not in DEGREE_WORDS}
    headings = {name: set(words(name)) for name in frame.columns if name != column}
    if stem | {"max"} in headings.values():  # Beside lat_max, lat_min is a minimum.
        return {}
    parts = {
        per_degree: name
        for per_degree, units in _PART_WORDS.items()
        for name, said in headings.items()
        if any(said == stem | {unit} for unit in units)
        and not any(is_hemispheres(frame[name], axis) for axis in AXES)
    }
    # Beside decimal degrees, they only repeat the fraction.
    filled = frame[list(parts.values())].notna().any(axis=1).to_numpy()
    return parts if 2 * (filled & _has_fraction(values)).sum() < filled.sum() else {}


def _parts_beside(frame: pd.DataFrame, column: str) -> dict[int, str]:
    parts: dict[int, str] = {}
    following = frame.columns[frame.columns.get_loc(column) + 1 :]
    for (per_degree, units), name in zip(_PART_WORDS.items(), following, strict=False):
        said = [word for word in words(name) if not word.isdigit()]
        bare = len(said) == 1 and said[0] in units[2:]
        if not (bare or (_UNNAMED.fullmatch(name) and _could_be_minutes(frame[name]))):
            break
        parts[per_degree] = name
    return parts


def _could_be_minutes(column: pd.Series) -> bool:
    numbers = pd.to_numeric(column.dropna().astype(object), errors="coerce")
    return len(numbers) > 0 and bool(numbers.between(0, 60).all())


def _warn_of_unread_minutes(
    values: list[Array], frame: pd.DataFrame, columns: Sequence[str], label: str
) -> None:
    if not all(map(_is_whole, values)):
        return
    places = [frame.columns.get_loc(column) + 1 for column in columns]
    beside = [frame.columns[place] for place in places if place < frame.shape[1]]
    beside = [name for name in beside if name not in columns and _could_be_minutes(frame[name])]
    if len(beside) == 2:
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
    return bool(said) and all(mentions_degrees(word) or _HEMISPHERE_WORD.fullmatch(word) for word in said)


def _signed(values: Array, letters: pd.Series, axis: str) -> Array:
    side = _SIDES[axis][1]
    negative = np.array([str(cell).strip().lower() in (side, side[0]) for cell in letters.tolist()])
    return np.where(negative, -np.abs(values), values)


def _as_headed(values: Array, column: pd.Series, axis: str, label: str) -> Array:
    """Apply a W or S in the heading, unless the cells have signs or letters of their own."""
    side, said = _SIDES[axis][1], set(words(_NO_SIDE.sub(" ", str(column.name))))
    one_sided = said & {side, side[0]} and not said & {"e", "east", "n", "north"}
    if one_sided and not (values < 0).any() and not any(map(_EAST_OR_NORTH.search, first_texts(column))):
        warn(f"In {label}, {column.name!r} was read as degrees {side}, as its heading says.")
        return -values
    return values
