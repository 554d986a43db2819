"""The layers of a study, and how to read them."""

import codecs
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from geonetdesign.base.choices import DISTANCES
from geonetdesign.base.errors import InputError
from geonetdesign.base.options.checks import OneOf
from geonetdesign.base.options.declaration import Options, Recorded, Topic, option
from geonetdesign.base.options.readings import ReadingsOptions
from geonetdesign.base.units import LengthLike

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

Source: TypeAlias = Union[str, "os.PathLike[str]", "DataFrame", "ArrayLike"]

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def _decimal_mark(mark: object) -> str:
    if str(mark).lower() not in _DECIMAL_MARKS:
        raise InputError(f"The decimal mark {mark!r} is unknown. Give --decimal '.' or ','.")
    return _DECIMAL_MARKS[str(mark).lower()]


def _text_encoding(encoding: str) -> str:
    try:
        codecs.lookup(encoding)
        "a".encode(encoding)  # Codecs such as base64 exist, but are not for text.
    except (LookupError, ValueError, TypeError):
        raise InputError(
            f"The encoding {encoding!r} is unknown. Give --encoding one such as utf-8, cp1252 or cp1251."
        ) from None
    return encoding


def _gap_codes(codes: object) -> tuple[str, ...]:
    listed = codes if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    return tuple(str(code).strip() for code in listed if code is not None)


def _setting(default: Any, metavar: str | None, help: str, **details: Any) -> Any:
    return option(default, Topic.READING, metavar, help, recorded=Recorded.SETTING, **details)


def _layer(metavar: str, help: str) -> Any:
    return option(None, Topic.PLACES, metavar, help, recorded=Recorded.FILE)


def _of_grid(metavar: str, help: str, **details: Any) -> Any:
    """Python and the command line state a grid differently, so the study records these as it read them."""
    return option(None, Topic.PLACES, metavar, help, recorded=Recorded.NO, **details)


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options):
    """Each option applies to every input that leaves the matter open."""

    input_crs: Any = _setting(None, "CRS", "The CRS of inputs that state none.")
    x_column: str | None = _setting(
        None, "COLUMN", "A table's x or longitude, if its name is unusual; alone, a column of WKT."
    )
    y_column: str | None = _setting(None, "COLUMN", "A table's y or latitude, if its name is unusual.")
    depth: str | None = option(
        None,
        Topic.PLACES,
        "COLUMN",
        "Each site's depth, a third coordinate; or Z, for the Z values of the points.",
        recorded=Recorded.SETTING,
    )
    encoding: str | None = _setting(
        None,
        "NAME",
        "The text encoding of files that do not show theirs, such as cp1251 or gbk.",
        check=_text_encoding,
    )
    decimal: str | None = _setting(
        None,
        "MARK",
        "The decimal mark, . or , of tables in which 1,234 or 1.234 is ambiguous.",
        check=_decimal_mark,
    )
    missing: Sequence[str] = _setting(
        (), "CODE", "A word or number that stands for a gap.", check=_gap_codes, repeatable=True
    )
    non_detects: str | None = _setting(
        None,
        None,
        "Use a result such as <0.5 as half its limit, as its limit, or not at all.",
        check=OneOf(("half", "limit", "drop"), "rule for non-detects"),
    )
    flag_column: str | None = _setting(
        None, "COLUMN", "Where <, U or ND marks the value as a detection limit."
    )

    def check_together(self) -> None:
        super().check_together()
        if self.x_column is not None and self.x_column == self.y_column:
            raise InputError(f"--x-column and --y-column both name {self.x_column!r}. Name two columns.")


@dataclass(frozen=True, kw_only=True)
class SpaceOptions(Options):
    crs: Any = _setting(None, "CRS", "The working CRS. Default: that of the first layer.")
    distance: str = _setting("auto", None, "How distances are measured.", choices=DISTANCES)


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(ReadingsOptions, ReadOptions, SpaceOptions):
    """What every job that reads stations takes."""

    network: Source | None = _layer("FILE", "Today's stations: a path, or path|layername=NAME.")


@dataclass(frozen=True, kw_only=True)
class LayerOptions(NetworkOptions):
    candidates: Source | None = _layer(
        "FILE", "Points, polygons or lines where stations could go. Default: every target."
    )
    candidate_spacing: LengthLike | None = _of_grid(
        "LENGTH", "Between candidates laid in polygons or along lines. Default: --spacing.", in_python=False
    )
    region: str | None = _of_grid(
        "FILE", "Polygons to lay a grid of targets over, or to clip --grid with.", in_python=False
    )
    spacing: LengthLike | None = _of_grid(
        "LENGTH", "The cell size of the grid over --region or --areas, such as 25mi or '40 km'."
    )
    grid: str | None = _of_grid("RASTER", "A raster whose valid cells are the targets.", in_python=False)
    targets: Any = _of_grid("FILE", "Points where predictions matter.")
    """A `Source` of points or, from Python, a `Grid`."""
    weights: Any = _layer(
        "RASTER_OR_COLUMN", "The importance of each target; with --areas, of each cell in its mean."
    )
