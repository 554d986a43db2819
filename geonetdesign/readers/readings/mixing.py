"""Whether the rows of a long table are all of one quantity, in one unit."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.readers.readings.rows import Rows, as_label, coded, differing, labelled, quoted, used
from geonetdesign.readers.tables.headings import words

_VARIABLE = re.compile(
    "(parameter|param|parm|pollutant|variable|var|analyte|characteristic|determinand|species|constituent|element|"
    "substance|component|compound|indicator|metric|chemical|contaminant|measurand|property|schadstoff|komponente|"
    "stoff|polluant|parametre|parametro|contaminante|magnitud)s?"
)
_UNIT = re.compile("units?|uom|einheit|unite|unidad|unidades|eenheid")
_BESIDE = re.compile(
    "of|measure|measurement|measured|observed|code|cd|name|nm|id|label|desc|description|type|result|value|air|aqs|"
    "usgs|notation|short|long|display|concentration|reported|level"
)
_VALUE = re.compile(
    "value|values|val|va|result|results|reading|measurement|concentration|conc|mean|level|wert|messwert|valeur|valor"
)
_BESIDE_A_VALUE = re.compile(
    "arithmetic|data|sample|measure|measured|daily|hourly|water|obs|observed|lev|numeric"
)
_WELL_KNOWN = re.compile(
    r"no2|nox|o3|so2|co2|nh[34]|no3|so4|pm ?(10|2[.,_]?5)|ozone|nitrate|nitrite|sul(f|ph)ate|chloride|benzene|"
    r"arsenic|cadmium|copper|lead|nickel|zinc|temperature|humidity|tm(ax|in)|prcp|ph|conductivity|turbidity"
)
# A column headed "unit" may also hold strata or districts.
_LIKE_A_UNIT = re.compile(
    r".*[a-z] ?/ ?(l|[mdk]?[lg]|m\^?[23]|ha|[shd])\b.*|.*[%°].*|[mnuk]?g[ .].*-[13]|[mck]?m|ft|in|[cfk]|[hk]?pa|mbar|"
    r"pp[mbt].?|.*\b(per|(micro|milli|nano)?grams?|(milli|centi)?met(er|re)s?|feet|foot|inch(es)?|deg(rees)?|celsius)\b.*"
)
_MOST_NAMES = 5000
_SAMPLE_ROWS = 100_003


def heads_values(heading: str) -> bool:
    """Whether the heading says that the column holds readings, but not of what."""
    said = [
        word for word in words(re.sub(r"\(.*?\)|\[.*?\]", "", heading)) if not _BESIDE_A_VALUE.fullmatch(word)
    ]
    return bool(said) and all(map(_VALUE.fullmatch, said))


def variable_columns(rows: Rows) -> list[str]:
    """Those that may say what each row measures, by their heading or their cells."""
    return [name for name in rows.frame if _heads(name, _VARIABLE) or _lists_variables(rows.frame[name])]


def mixed_variables(
    rows: Rows, stations: Indices, values: Sequence[str], variables: Indices | None, ignored: Sequence[str]
) -> str | None:
    """What is wrong and the remedy, if a column names several variables where there should be one."""
    for name in variable_columns(rows):
        if name in ignored or name in values:
            continue
        codes, cells = labelled(rows.frame[name])
        # The species of a tree belongs to its site, and does not say what its height is.
        about_readings = any(map(heads_values, values)) or differing(codes, stations).any()
        if about_readings and (found := _mixed(codes, cells, variables)):
            choice = "" if variables is not None else f', or use them all with --variable-column "{name}"'
            return (
                f"The rows of {rows.label} mix variables: the column {name!r} holds {quoted(found, 6)}. "
                f'Keep one with --where "{name}={found[0]}"{choice}.'
            )
    return None


def mixed_units(rows: Rows, value: str, measured: Mask, variables: Indices | None) -> str | None:
    """Likewise for the units of the `measured` rows, which may differ between variables."""
    for name in rows.frame:
        if name == value or not _heads(name, _UNIT, words(value)):
            continue
        codes, cells = labelled(rows.frame[name])
        plain = [unicodedata.normalize("NFKC", cell).casefold().replace("μ", "u") for cell in cells]
        spellings = pd.factorize(np.array([re.sub(r"[ ^]", "", cell) for cell in plain], dtype=object))[0]
        if len(set(spellings)) < 2 or not any(map(_LIKE_A_UNIT.fullmatch, plain)):
            continue
        spelt = [cells[place] for place in np.unique(spellings, return_index=True)[1]]
        if found := _mixed(np.where(measured, np.append(spellings, -1)[codes], -1), spelt, variables):
            within = "" if variables is None else " for one variable"
            return (
                f"The rows of {rows.label} mix units{within}: the column {name!r} holds {quoted(found, 6)}. "
                f'Convert them to one, or leave some out, as with --where "{name}!={found[-1]}".'
            )
    return None


def _heads(heading: str, pattern: re.Pattern[str], also: Sequence[str] = ()) -> bool:
    said = [word for word in words(heading) if not _BESIDE.fullmatch(word) and word not in also]
    if pattern is _UNIT:
        said = [word for word in said if not _VARIABLE.fullmatch(word)]
    return bool(said) and all(map(pattern.fullmatch, said))


def _lists_variables(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return False
    cells = coded(column.iloc[:: 1 + len(column) // _SAMPLE_ROWS])[1]
    return len(cells) < _MOST_NAMES and (
        sum(bool(_WELL_KNOWN.fullmatch(as_label(cell).casefold())) for cell in cells) > max(1, len(cells) / 4)
    )


def _mixed(codes: Indices, cells: Sequence[str], variables: Indices | None) -> list[str]:
    """The cells that stand together in the table or, if it has variables, in the first one that has several."""
    if variables is not None:
        codes = codes[np.isin(variables, np.flatnonzero(differing(codes, variables))[:1])]
    found = [cells[place] for place in np.flatnonzero(used(codes, len(cells))).tolist()]
    return found if len(found) > 1 else []
