"""The types of a CSV file's columns, which QGIS would otherwise all take for text."""

from __future__ import annotations

import csv
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

_ROWS_LOOKED_AT = 1000
_NAMES = ("station", "name", "variable")
"""These stay text whatever they hold. GDAL's own guess would turn the station 0110 into 110."""
_TYPES = {
    "Integer(Boolean)": r"True|False",
    "Integer64": r"-?\d+",
    "Real": r"-?\d+(\.\d+)?(e[+-]\d+)?",
    "Date": r"\d{4}-\d\d-\d\d",
    "DateTime": r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d",
}


def declare_types(path: Path) -> None:
    """Write the .csvt file that GDAL looks for. The command line removes it when it replaces the table."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        columns = list(zip(*islice(csv.reader(file), _ROWS_LOOKED_AT)))  # noqa: B905  Python 3.8 has no strict.
    with suppress(FileExistsError), path.with_suffix(".csvt").open("x", encoding="ascii") as file:
        file.write(",".join(f'"{_type_of(*column)}"' for column in columns))


def _type_of(heading: str, *cells: str) -> str:
    filled = [cell for cell in cells if cell]
    if heading in _NAMES or not filled:
        return "String"
    fitting = (name for name, form in _TYPES.items() if all(re.fullmatch(form, cell) for cell in filled))
    return next(fitting, "String")
