"""The rows that --where keeps."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Mask
from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.options.readings import Condition
from geonetdesign.readers.readings.history import read_span
from geonetdesign.readers.readings.rows import Rows, as_label, coded, quoted, used
from geonetdesign.readers.readings.times import read_times
from geonetdesign.readers.tables.columns import find_column, is_gap
from geonetdesign.readers.tables.dates import read_moment
from geonetdesign.readers.tables.headings import is_time
from geonetdesign.readers.tables.numerals import plain_number

_COMPARE = {"=": operator.eq, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def require_columns(conditions: Sequence[Condition], tables: Sequence[Rows]) -> None:
    for condition in conditions:
        if not any(find_column(rows.frame, condition.column) for rows in tables):
            headings = dict.fromkeys(name for rows in tables for name in rows.frame)
            raise InputError(
                f"There is no column {condition.column!r} for --where in "
                f"{' or '.join(rows.label for rows in tables)}. Choose from {quoted(headings, 30)}."
            )


def kept_rows(rows: Rows, conditions: Sequence[Condition], order: str | None) -> Mask:
    """Those that meet every condition whose column the table has. An empty cell meets only != and `C=`."""
    kept = np.ones(len(rows), dtype=bool)
    for condition in conditions:
        if (column := find_column(rows.frame, condition.column)) is None:
            continue
        unequal = condition.operator == "!="
        meets = _meets(rows, column, condition._replace(operator="=") if unequal else condition, order)
        left = kept & (meets != unequal)
        if not left.any() or (unequal and not meets.any()):
            held = _held(rows.frame[column][kept])
            if not left.any():
                among = "" if kept.all() else "In the rows that the earlier conditions leave, "
                raise InputError(
                    f"No row of {rows.label} is left by --where {str(condition)!r}. "
                    f"{among}{'the' if among else 'The'} column {column!r} {held}."
                )
            warn(
                f"--where {str(condition)!r} leaves out no row of {rows.label}, whose column {column!r} {held}."
            )
        kept = left
    return kept


def _meets(rows: Rows, column: str, condition: Condition, order: str | None) -> Mask:
    compare, operand, series = _COMPARE[condition.operator], condition.operand, rows.frame[column]
    number = _number(operand)
    if series.dtype.kind == "f" and number is not None:
        return np.asarray(compare(series.to_numpy(float, na_value=np.nan), series.dtype.type(number)))
    codes, distinct = coded(series)
    texts = [as_label(cell) for cell in distinct.tolist()]
    if not operand:
        return _by_row([is_gap(text) for text in texts], codes, null=True)
    filled = [text for text in texts if not is_gap(text)]
    numeric = all(_number(text) is not None for text in filled)
    dated = 2 * sum(read_moment(text, order) is not None for text in filled[:200]) > len(filled[:200])
    if numeric and number is not None:  # Even 20240131 is compared as a date with 2024.
        dated &= is_time(column) and len(operand) < len(filled[0]) and bool(read_moment(operand, order))
    if (dated or (numeric and number is None and is_time(column))) and (
        condition.operator != "=" or read_moment(operand, None)
    ):
        return _by_date(rows, column, condition, order)
    if condition.operator == "=" and (operand in texts or number is None) and not numeric:
        exact = [text == operand for text in texts]
        return _by_row(
            exact if any(exact) else [text.casefold() == operand.casefold() for text in texts], codes
        )
    if number is None and numeric and filled:
        raise InputError(
            f"--where {str(condition)!r} compares the numbers in {column!r} with text. Give a number."
        )
    if number is None:
        return _by_row([bool(text) and compare(text.casefold(), operand.casefold()) for text in texts], codes)
    if (
        condition.operator == "=" and operand in texts and distinct.dtype.kind == "O"
    ):  # 1.10 is not station 1.1.
        return _by_row([text == operand for text in texts], codes)
    numbers = np.array([_number(text) for text in texts], dtype=float)
    if condition.operator != "=" and not numeric:
        worded = [text for text in filled if _number(text) is None]
        warn(
            f"--where {str(condition)!r} also leaves out the rows of {rows.label} with text there: {quoted(worded, 3)}."
        )
    return _by_row(compare(numbers, number), codes)


def _by_date(rows: Rows, column: str, condition: Condition, order: str | None) -> Mask:
    """A date stands for its whole span, so that <=2024-01 takes in all of January."""
    times = read_times(rows, [column], order)
    if not times.dated:
        raise InputError(
            f"--where {str(condition)!r} compares the numbers in {column!r} with text. Give a number."
        )
    start, end, offset = read_span(condition.operand, times.order, "In --where, the value")
    clock = times.clock - (times.ends_day if end - start > 1 else 0)
    if offset is not None:
        clock = clock - np.nan_to_num(times.offset - offset)
    side = (clock >= end).astype(int) - (clock < start)
    return _by_row(_COMPARE[condition.operator](side, 0), times.codes)


def _by_row(meets: Any, codes: Any, null: bool = False) -> Mask:
    return np.asarray(np.append(np.asarray(meets, dtype=bool), null)[codes])


def _number(text: str) -> float | None:
    number = plain_number(text, ".") or plain_number(text, ",")
    return None if number is None else float(number)


def _held(column: pd.Series) -> str:
    codes, cells = coded(column)
    cells = cells[used(codes, len(cells))]
    if not len(cells):
        return "is empty"
    if len(cells) > 12 and cells.dtype.kind in "fiuM":
        return f"runs from {as_label(cells.min())} to {as_label(cells.max())}"
    return f"holds {quoted(map(as_label, cells.tolist()), 12)}"
