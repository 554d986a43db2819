"""A table's geometry, from its coordinate columns or its WKT."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.base.units import METRES_PER_UNIT
from geonetdesign.readers.crs.projections import WGS84, crs_name, parse_crs
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.tables.columns import (
    find_column,
    first_texts,
    is_gap,
    quote_cells,
    warn_of_gap_codes,
)
from geonetdesign.readers.tables.gap_codes import GapCodes
from geonetdesign.readers.tables.headings import (
    Pair,
    are_partners,
    axis_of,
    coordinate_pairs,
    length_unit,
    mentions_degrees,
    words,
)
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.tables.tables import ParsedTable, show_headings
from geonetdesign.readers.vectors.angles import is_plainly_an_angle
from geonetdesign.readers.vectors.degrees import (
    AXES,
    DEGREE_WORDS,
    coordinate_numbers,
    is_hemispheres,
    read_degrees,
)
from geonetdesign.readers.vectors.features import Features, input_crs

_PAIRS = (AXES, ("x", "y"))
_SRID = re.compile(r"SRID=([0-9]{1,9});\s*", re.IGNORECASE)
_SHAPE_WORD = re.compile(
    r"(?:SRID=\d+;\s*)?[A-Z]*(?:POINT|STRING|POLYGON|CURVE|SURFACE|COLLECTION)[ ZM]*\(", re.I
)


def names_coordinates(headings: Sequence[str], options: ReadOptions) -> bool:
    """Whether a row could be the header of a table with geometry."""
    given = {name.casefold() for name in (options.x_column, options.y_column) if name}
    if given and given <= {heading.casefold() for heading in headings}:
        return True
    axes = {axis_of(heading) for heading in headings}
    return "wkt" in axes or any(set(pair) <= axes for pair in _PAIRS) or bool(coordinate_pairs(headings))


def location_columns(frame: pd.DataFrame, label: str, options: ReadOptions) -> list[str]:
    """The columns of x and y, or the one of WKT."""
    return _chosen_columns(frame, label, options) or _usual_columns(frame, label)


def locate_rows(table: ParsedTable, label: str, options: ReadOptions) -> Features:
    """Longitude and latitude are EPSG:4326, unless the input CRS names another datum; x and y have no CRS."""
    frame, names = table.frame, table.row_names
    columns = location_columns(frame, label, options)
    if len(columns) == 1:
        shapes, crs = _from_wkt(frame[columns[0]], names, label)
        return Features(frame.drop(columns=columns), shapes, crs, table.numbers)
    assumed = input_crs(options)
    geographic = assumed is not None and assumed.is_geographic
    in_degrees = _heads_degrees(columns) or any(_shows_degrees(frame[name]) for name in columns)
    known = _without_codes(frame, columns, GapCodes.named(options.missing), in_degrees or geographic)
    if in_degrees or geographic:
        x, y = read_degrees(known, columns, names, label)
        for name, values, most in zip(columns, (x, y), (360, 90), strict=True):
            subject = f"The column {name!r} (coordinates in {label})"
            warn_of_gap_codes(values, names, subject, signed=not (np.abs(values) > most).any())
    else:
        x, y = (coordinate_numbers(known, name, names, label) for name in columns)
    crs = WGS84 if in_degrees and not geographic else None
    return Features(frame, shapely.points(x, y), crs, table.numbers, coordinate_columns=tuple(columns))


def check_stated_unit(features: Features, label: str) -> None:
    """Refuse coordinates headed with another unit than that of their projected CRS."""
    if features.crs is None or not features.crs.is_projected:
        return
    axis = features.crs.axis_info[0]
    for column in features.coordinate_columns:
        unit = length_unit(column)
        if unit is not None and abs(METRES_PER_UNIT[unit] / axis.unit_conversion_factor - 1) > 1e-3:
            raise InputError(
                f"In {label}, the heading {column!r} says {unit}, but the unit of {crs_name(features.crs)} is the "
                f"{axis.unit_name}. Give a CRS in {unit}, convert the coordinates, or correct the heading."
            )


def _without_codes(frame: pd.DataFrame, columns: list[str], codes: GapCodes, degrees: bool) -> pd.DataFrame:
    """With gaps for the coordinates that --missing names.

    A code for the measurements, such as 0 or -99, may be a true coordinate too. Such a number is a gap only well
    outside the other rows, or if both degrees are codes.
    """
    if not codes.words:
        return frame
    cells = frame[columns].astype(object)
    xy = cells.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    numbered = codes.among(xy)
    gaps = cells.map(codes.is_word).to_numpy(dtype=bool) & np.isnan(xy)
    others = xy[~(numbered | np.isnan(xy)).any(axis=1)]
    if len(others) > 1:
        margin = np.ptp(others, axis=0).max()
        gaps |= numbered & ((xy < others.min(axis=0) - margin) | (xy > others.max(axis=0) + margin))
    if degrees:
        gaps |= numbered & (numbered.all(axis=1, keepdims=True) | (np.abs(xy) > (360, 90)))
    known = frame.copy(deep=False)
    for name, rows in zip(columns, gaps.T, strict=True):
        known[name] = frame[name].mask(rows)
    return known


def _heads_degrees(columns: list[str]) -> bool:
    return all(map(mentions_degrees, columns)) or any(pair.degrees for pair in coordinate_pairs(columns))


def _chosen_columns(frame: pd.DataFrame, label: str, options: ReadOptions) -> list[str] | None:
    """The columns that the options name. They serve all tables, so one without them may use the usual names."""
    wanted = (options.x_column, options.y_column)
    x, y = (None if name is None else find_column(frame, name) for name in wanted)
    if wanted == (None, None):
        return None
    if x is not None and options.y_column is None and _holds_wkt(frame[x]):
        return [x]
    lacking = name_some(repr(name) for name, found in zip(wanted, (x, y), strict=True) if name and not found)
    if lacking and names_coordinates(list(frame.columns), ReadOptions()):
        usual = _usual_columns(frame, label)
        warn(f"{sentence(label)} has no column {lacking}, so its coordinates come from {name_some(usual)}.")
        return usual
    if lacking:
        raise InputError(
            f"{sentence(label)} has no column {lacking}. "
            f"Give --x-column and --y-column from among {show_headings(frame)}."
        )
    planar_first = axis_of(x or y or "") in _PAIRS[1]
    for across, up in _PAIRS[::-1] if planar_first else _PAIRS:
        x, y = x or _headed(frame, across, label), y or _headed(frame, up, label)
    for pair in coordinate_pairs(frame.columns):
        if x == pair.x or y == pair.y:
            x, y = x or pair.x, y or pair.y
    if x is None or y is None or x == y:
        raise _no_coordinates(frame, label)
    return [x, y]


def _usual_columns(frame: pd.DataFrame, label: str) -> list[str]:
    wkt = [name for name in frame.columns if _holds_wkt(frame[name])]
    if len(wkt) > 1:
        raise _several(wkt, "geometry", label)
    # Beside the outline of an area, coordinates are only its centre.
    if wkt and not all("POINT" in text[:30].upper() for text in first_texts(frame[wkt[0]])):
        return wkt
    for pair in _PAIRS:
        x, y = (_headed(frame, axis, label) for axis in pair)
        if x is not None and y is not None:
            return [x, y]
    return wkt or _only_pair(frame, label)


def _only_pair(frame: pd.DataFrame, label: str) -> list[str]:
    """Headings such as dec_lat_va and SITELONGITUDE, if the cells of only one pair could be coordinates."""
    pairs = [pair for pair in coordinate_pairs(frame.columns) if _has_numbers(frame, pair)]
    on_globe = [pair for pair in pairs if pair.degrees and _on_globe(frame, pair)]
    fitting = on_globe or [pair for pair in pairs if not pair.degrees] or pairs
    if not fitting:
        raise _no_coordinates(frame, label)
    if len(fitting) > 1:
        raise _several(
            list(dict.fromkeys(name for pair in fitting for name in pair[1:])), "coordinates", label
        )
    degrees, x, y = fitting[0]
    if not degrees:  # An x may be that of anything.
        warn(
            f"In {label}, the coordinates were taken from {x!r} and {y!r}. For others, give --x-column and --y-column."
        )
    return [x, y]


def _has_numbers(frame: pd.DataFrame, pair: Pair) -> bool:
    firsts = (frame[name].dropna().iloc[:200].tolist() for name in pair[1:])
    return all(any(re.search(r"\d", str(cell)) for cell in cells) for cells in firsts)


def _on_globe(frame: pd.DataFrame, pair: Pair) -> bool:
    """Whether most latitudes are within 90. Agencies also list 44° 30' 53" as 443053."""
    latitudes = pd.to_numeric(frame[pair.y].iloc[:10_000].astype(object), errors="coerce").dropna().abs()
    return bool(2 * (latitudes > 90).sum() <= len(latitudes))


def _headed(frame: pd.DataFrame, axis: str, label: str) -> str | None:
    found = [name for name in frame.columns if axis_of(name) == axis and not frame[name].isna().all()]
    found = [name for name in found if not is_hemispheres(frame[name], axis)]
    if any(words(name)[-1] in DEGREE_WORDS for name in found):
        found = [name for name in found if words(name)[-1] not in ("m", "s")]
    if len(found) > 1 and axis not in AXES:  # Beside x and y, a lone `north` is data.
        across = [name for name in frame.columns if axis_of(name) == {"x": "y", "y": "x"}[axis]]
        found = [name for name in found if any(are_partners(name, each) for each in across)] or found
    if len(found) > 1:
        return _most_precise(frame, found, axis, label)
    return found[0] if found else None


def _most_precise(frame: pd.DataFrame, found: list[str], axis: str, label: str) -> str:
    """A coordinate is often given twice: with decimals, and as text for people or as a whole number."""
    decimal = [name for name in found if frame[name].dtype.kind == "f"]
    if len(decimal) != 1:
        raise _several(decimal or found, axis, label)
    best, whole = decimal[0], [name for name in found if frame[name].dtype.kind in "iu"]
    if rivals := [name for name in whole if ((frame[name].abs() - frame[best].abs()).abs() > 1).any()]:
        if words(best) in (["east"], ["north"]):  # As likely the parts of a wind or a slope.
            raise _several(found, axis, label)
        warn(
            f"In {label}, the {axis} was taken from {best!r}, not from {name_some(map(repr, rivals))}. "
            "For others, give --x-column and --y-column."
        )
    return best


def _several(columns: list[str], what: str, label: str) -> InputError:
    return InputError(
        f"{sentence(label)} has several columns that could be its {what}: {name_some(map(repr, columns))}. "
        "Choose with --x-column and --y-column."
    )


def _no_coordinates(frame: pd.DataFrame, label: str) -> InputError:
    headless = sum(map(is_number, frame.columns)) >= 2
    remedy = "Add a header row that names them" if headless else "Name them with --x-column and --y-column"
    return InputError(
        f"{sentence(label)} has no filled coordinate columns with usual names (lon and lat, x and y, easting "
        f"and northing, or WKT). Its headings are {show_headings(frame)}. {remedy}."
    )


def _holds_wkt(column: pd.Series) -> bool:
    texts = first_texts(column)
    return 2 * sum(bool(_SHAPE_WORD.match(text)) for text in texts) >= len(texts) > 0


def _shows_degrees(column: pd.Series) -> bool:
    return any(map(is_plainly_an_angle, first_texts(column)))


def _from_wkt(column: pd.Series, names: list[str], label: str) -> tuple[Any, CRS | None]:
    cells = column.tolist()
    texts: list[str | None] = []
    codes = set()
    for cell in cells:
        text = cell.wkt if isinstance(cell, shapely.Geometry) else str(cell).strip()
        prefix = _SRID.match(text)
        codes |= {int(prefix.group(1))} if prefix else set()
        texts.append(None if is_gap(cell) else text[prefix.end() if prefix else 0 :])
    try:
        with np.errstate(all="ignore"):
            shapes = shapely.from_wkt(np.array(texts, dtype=object), on_invalid="fix")
    except NotImplementedError:
        raise InputError(
            f"{sentence(label)} has curves in its WKT. Export the layer as a GeoPackage."
        ) from None
    wrong = [row for row, text in enumerate(texts) if text is not None and shapes[row] is None]
    if wrong:
        raise InputError(
            f"The column {column.name!r} of {label} must hold WKT such as POINT (-93.26 44.98), but holds "
            f"{quote_cells(cells, wrong, names)}. Correct it; a spreadsheet may have cut long text short."
        )
    if len(codes) > 1:
        raise InputError(
            f"{sentence(label)} mixes the SRIDs {name_some(sorted(codes))}. Reproject it to one."
        )
    code = max(codes, default=0)
    return shapes, parse_crs(f"EPSG:{code}", f"SRID of {label}") if code else None
