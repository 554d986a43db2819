"""When each row of a table was read, from one column or from several."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.readings.rows import Rows, as_label, coded, combined, first_rows, quoted, used
from geonetdesign.readers.tables.columns import first_texts, is_gap
from geonetdesign.readers.tables.dates import (
    DAY,
    Moment,
    day_and_month,
    month_number,
    read_clock,
    read_moment,
)
from geonetdesign.readers.tables.headings import is_time, words
from geonetdesign.readers.tables.numerals import is_number

_PARTS = {
    "year": "year yr yyyy yy jahr annee ano",
    "month": "month mo mon mm monat mois mes",
    "day": "day dy dd tag jour dia",
    "day of the year": "doy jday yday",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute min mi mn",
    "second": "second sec ss",
}
_PART_OF_WORD = {word: part for part, listed in _PARTS.items() for word in listed.split()}
_DATE_WORDS = {"date", "datetime", "timestamp", "datum", "fecha", "dt"}
_TIME_WORDS = {*_DATE_WORDS, "time", "tm"}
_OTHER_EVENTS = {
    "change",
    "changed",
    "modified",
    "updated",
    "created",
    "inserted",
    "analysis",
    "result",
    "approved",
}
_PLAIN_ISO = re.compile(r"[12]\d{3}-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):\d\d(?::\d\d)?)?")
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_EXCEL_1970 = 25_569
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


@dataclass(frozen=True, eq=False)
class Times:
    """The distinct times of a table, and each row's place among them: -1 where it has none."""

    codes: Indices
    clock: Array
    """Seconds from 1970 as written or, if not `dated`, plain numbers. So too the other arrays: one a time."""
    offset: Array
    """Seconds ahead of UTC, and NaN where none is stated."""
    ends_day: Array
    dated: bool = True
    order: str | None = None

    @property
    def by_row(self) -> Array:
        return np.asarray(np.append(self.clock, np.nan)[self.codes])


def read_times(rows: Rows, columns: Sequence[str], order: str | None) -> Times:
    if len(columns) == 1:
        return _from_one(rows, columns[0], order)
    parts = {name: _part(name) for name in columns}
    if "year" in parts.values():
        times = _from_parts(rows, {part: name for name, part in parts.items() if part}, columns)
        rest = [name for name, part in parts.items() if part in (None, "hour", "minute", "second")]
    else:
        date = next((name for name in columns if _DATE_WORDS & set(words(name))), columns[0])
        times, rest = _from_one(rows, date, order), [name for name in columns if name != date]
    units = [parts[name] or "hour" for name in rest]
    if not times.dated or len(set(units)) < len(units) or not set(units) <= {"hour", "minute", "second"}:
        raise _no_sum(rows, columns)
    if rest and (times.clock[used(times.codes, len(times.clock))] % DAY).any():
        raise _no_sum(rows, columns)
    for name, unit in zip(rest, units, strict=True):
        times = _with_clock(times, rows, name, unit)
    return times


def time_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that plainly give the time, or none. The start of a sample goes before its end."""
    parts = {part: name for name in reversed(frame.columns) if (part := _part(name))}
    timed = [
        name
        for name in frame.columns
        if not _part(name) and not _OTHER_EVENTS & {*words(name)}
        if is_time(name) or _TIME_WORDS & {*words(name)} or frame[name].dtype.kind == "M"
    ]
    timed = [name for name in timed if _may_hold_times(frame[name])]
    clocks = _preferred([name for name in timed if _holds_clocks(frame[name])])
    dates = [name for name in timed if not _holds_clocks(frame[name])]
    worded = [name for name in dates if _DATE_WORDS & {*words(name)} or frame[name].dtype.kind == "M"]
    dates = _preferred(worded or ([] if "year" in parts else list(filter(is_time, dates))))
    of_day = clocks[:1] or [
        parts[part] for part in ("hour", "minute", "second") if part in parts and "hour" in parts
    ]
    if len(dates) == 1:
        with_clock = (
            frame[dates[0]].iloc[:200].dropna().astype(str).str.contains(r"[1-9]\d?:\d\d|:[1-5]").any()
        )
        return dates if with_clock else dates + of_day
    if not dates and "year" in parts:
        wanted = ("year", "month", "day") if "month" in parts else ("year", "day of the year", "day")
        return [parts[part] for part in wanted if part in parts][: 3 if "month" in parts else 2] + of_day
    return list(parts.values()) if not dates and len(parts) == 1 else []


def _may_hold_times(column: pd.Series) -> bool:
    """A Datum is a date in German, and WGS84 in English."""
    cells = [as_label(cell) for cell in column.iloc[:200].tolist() if not is_gap(cell)]
    return any(cell[0].isdigit() or read_moment(cell, None) for cell in cells)


def _preferred(names: list[str]) -> list[str]:
    for second_best in ({"end", "off", "stop", "to"}, {"gmt", "utc"}):
        names = [name for name in names if not second_best & {*words(name)}] or names
    return [name for name in names if is_time(name)] or names


def period_start(seconds: Array, period: str) -> Array:
    moments = seconds.astype(np.int64).astype("datetime64[s]")
    if period == "day":
        starts = moments.astype("datetime64[D]")
    else:
        months = moments.astype("datetime64[M]").astype(np.int64)
        starts = (months - months % _MONTHS_IN[period]).astype("datetime64[M]")
    return starts.astype("datetime64[s]").astype(np.int64).astype(float)


def _part(heading: str) -> str | None:
    said = [
        word for word in words(heading) if word not in ("of", "the", "sample", "local", "ending", "start")
    ]
    if said in (["day", "year"], ["julian", "day"]):
        return "day of the year"
    return _PART_OF_WORD.get(said[0]) if len(said) == 1 else None


def _holds_clocks(column: pd.Series) -> bool:
    cells = [str(cell) for cell in column.iloc[:200].tolist() if not is_gap(cell)]
    return bool(cells) and all(":" in cell and read_clock(cell) for cell in cells)


def _no_sum(rows: Rows, columns: Sequence[str]) -> InputError:
    return InputError(
        f"In {rows.label}, the columns {quoted(columns, 7)} do not add up to one time. Give --time-column a date "
        "and a time of day, or columns headed year, month, day, hour and minute."
    )


def _texts(rows: Rows, column: str) -> tuple[Indices, list[str]]:
    codes, cells = coded(rows.frame[column])
    return codes, ["" if is_gap(cell) else as_label(cell) for cell in cells.tolist()]


def _from_one(rows: Rows, column: str, order: str | None) -> Times:
    codes, texts = _texts(rows, column)
    if all(map(_PLAIN_ISO.fullmatch, texts)):
        try:
            clock = np.array(texts, dtype="datetime64[s]").astype(np.int64).astype(float)
            return Times(codes, clock, np.full(len(clock), np.nan), np.zeros(len(clock)), order=order)
        except ValueError:
            pass  # Reading them one by one names the culprit.
    order = order or _evident_order(texts, column, rows.label)
    moments = [read_moment(text, order) for text in texts]
    filled = [text for text in texts if text]
    if all(map(_NUMBER.fullmatch, filled)):
        dates = sum(map(bool, moments))
        # A stray such as 20240230 among dates is a fault; a count that runs through 2000 is not a year.
        if dates < len(filled) and (2 * dates <= len(filled) or len(max(filled, key=len)) < 6):
            return _from_numbers(
                codes, np.array([text or "nan" for text in texts], dtype=float), column, rows.label
            )
    _warn_of_century(texts, moments, column, rows.label)
    advice = f"Write dates as 2024-01-31 or 2024-01-31 14:00{', or check --date-order' if order else ''}."
    return replace(_gathered(rows, column, codes, texts, moments, advice), order=order)


def _warn_of_century(texts: Sequence[str], moments: Sequence[Moment | None], column: str, label: str) -> None:
    """Well records reach back before 1950."""
    now = time.time()
    for text, moment in zip(texts, moments, strict=True):
        if moment and moment.start > now + DAY and not re.search(r"\d{4}", text):
            warn(
                f"In the column {column!r} of {label}, {text!r} was read as a date in "
                f"{np.datetime64(moment.start, 's').astype('datetime64[Y]')}, which is still to come. Write years "
                "before 1950 with four digits."
            )
            return


def _gathered(
    rows: Rows, column: str, codes: Indices, texts: list[str], moments: Sequence[Moment | None], advice: str
) -> Times:
    unread = np.array([moment is None for moment in moments], dtype=bool)
    wrong = np.append(unread & np.array(list(map(bool, texts)), dtype=bool), False)
    if wrong.any() and (faulty := np.flatnonzero(wrong[codes])).size:
        shown = name_some(f"{texts[codes[row]][:40]!r} at {rows.names[row]}" for row in faulty[:3].tolist())
        more = f" and {len(faulty) - 3:,} more" if len(faulty) > 3 else ""
        raise InputError(
            f"The column {column!r} of {rows.label} must hold times, but holds {shown}{more}. {advice}"
        )
    table = np.array([moment or Moment(0, 0) for moment in moments], dtype=float).reshape(-1, 4)
    codes = np.where(np.append(unread, True)[codes], -1, codes) if unread.any() else codes
    return Times(codes, table[:, 0], table[:, 2], table[:, 3])


def _evident_order(texts: Sequence[str], column: str, label: str) -> str | None:
    pairs = {text: pair for text in texts if (pair := day_and_month(text))}
    day_first = next((text for text, (first, second) in pairs.items() if second <= 12 < first), None)
    month_first = next((text for text, (first, second) in pairs.items() if first <= 12 < second), None)
    if day_first and month_first:
        raise InputError(
            f"The column {column!r} of {label} has the day first in {day_first!r}, but the month first in "
            f"{month_first!r}. Write all its dates one way."
        )
    if day_first or month_first:
        return "dmy" if day_first else "mdy"
    if doubtful := next((text for text, (first, second) in pairs.items() if first != second), None):
        raise InputError(
            f"In the column {column!r} of {label}, the day and the month could be either way round, as in "
            f"{doubtful!r}. Give --date-order dmy or --date-order mdy."
        )
    return None


def _from_numbers(codes: Indices, numbers: Array, column: str, label: str) -> Times:
    """A spreadsheet's days or Unix seconds if the heading and the size say so, and otherwise no dates."""
    codes = np.where(np.isnan(np.append(numbers, np.nan))[codes], -1, codes)
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    said, numbers, dated = set(words(column)), np.nan_to_num(numbers, nan=low), True
    if said & _DATE_WORDS and low > 10_000 and high < 80_000:
        clock, kind = np.round((numbers - _EXCEL_1970) * DAY), "a spreadsheet's count of days"
    elif said & {*_DATE_WORDS, "time", "epoch", "unix"} and (
        1e8 < low <= high < 5e9 or 1e11 < low <= high < 5e12
    ):
        clock, kind = np.round(numbers / (1000 if low > 1e11 else 1)), "Unix time"
    else:
        clock, dated = numbers, False
    if dated:
        first = str(np.datetime64(int(clock.min()), "s")).removesuffix("T00:00:00")
        warn(f"In {label}, the column {column!r} was read as {kind}, so {low:.15g} is {first}.")
    return Times(codes, clock, np.full(len(clock), np.nan), np.zeros(len(clock)), dated)


def _from_parts(rows: Rows, named: dict[str, str], columns: Sequence[str]) -> Times:
    by_number = "month" not in named and ("day of the year" in named or "day" in named)
    wanted = [part for part in ("year", "month", "day", "day of the year") if part in named]
    if len(wanted) > (2 if by_number else 3) or ("month" in named and "day of the year" in named):
        raise _no_sum(rows, columns)
    read = [_texts(rows, named[part]) for part in wanted]
    codes = combined(each for each, _ in read)
    cells = [[[*texts, ""][code] for code in each[first_rows(codes)]] for each, texts in read]

    def moment(year: str, *rest: str) -> Moment | None:
        try:
            if not by_number:
                month, day = (*rest, "1", "1")[:2]
                return read_moment(f"{day}/{month_number(month)}/{year.zfill(2)}", "dmy")
            first, last = (read_moment(f"{day}/{year.zfill(2)}", "dmy") for day in ("1/1", "31/12"))
            start = first.start + (int(rest[0]) - 1) * DAY if first else 0
            return Moment(start, DAY) if first and last and first.start <= start <= last.start else None
        except ValueError:
            return None

    dates = list(zip(*cells, strict=True))
    texts = ["-".join(date) if all(date) else "" for date in dates]
    heading = ",".join(named[part] for part in wanted)
    return _gathered(rows, heading, codes, texts, [moment(*date) for date in dates], "Correct that date.")


def _with_clock(times: Times, rows: Rows, column: str, unit: str) -> Times:
    """Add a time of day, or its minutes or seconds. An empty cell adds nothing."""
    codes, texts = _texts(rows, column)
    read = _clock_reader(texts, unit)
    advice = "Write times of day as 14:00, or as hours from 0 to 24."
    clocks = _gathered(rows, column, codes, texts, [read(text) if text else None for text in texts], advice)
    joint = combined([times.codes, clocks.codes])
    first = first_rows(joint)

    def both(name: str, blank: float) -> list[Any]:
        return [np.append(getattr(each, name), blank)[each.codes[first]] for each in (times, clocks)]

    clock, offset, ends_day = (
        sum(both("clock", 0)),
        np.fmax(*both("offset", np.nan)),
        sum(both("ends_day", 0)),
    )
    return Times(np.where(times.codes < 0, -1, joint), clock, offset, ends_day, order=times.order)


def _clock_reader(texts: Sequence[str], unit: str) -> Callable[[str], Moment | None]:
    filled = [text for text in texts if text]
    if not all(map(_NUMBER.fullmatch, filled)):
        return read_clock if unit == "hour" else lambda text: None
    numbers = np.array(filled, dtype=float)
    if unit == "hour" and numbers.max(initial=0) >= 100:  # 930 is half past nine.
        return lambda text: read_clock(text.zfill(6 if numbers.max() > 2400 else 4))
    size, most = {"hour": (3600, DAY), "minute": (60, 3599), "second": (1, 60)}[unit]
    if unit == "hour" and 0 < numbers.max(initial=0) < 1:  # A spreadsheet's share of a day.
        size = DAY

    def read(text: str) -> Moment | None:
        seconds = round(float(text) * size)
        return Moment(seconds, 1, None, seconds == DAY) if 0 <= seconds <= most else None

    return read


def require_time_columns(rows: Rows, named: Sequence[str] | None) -> list[str]:
    if named:
        return rows.require(named, "--time-column")
    starts = [name for name in rows.frame if words(name) in (["start"], ["begin"])]
    starts = [
        name for name in starts if any(read_moment(text, None) for text in first_texts(rows.frame[name]))
    ]
    if not (found := time_columns(rows.frame) or starts[:1]):
        headless = sum(map(is_number, rows.frame)) > 1
        remedy = "Add a header row, since the first has" if headless else "Give --time-column one of"
        raise InputError(
            f"{sentence(rows.label)} has no column that plainly holds the time. {remedy} {quoted(rows.frame, 30)}."
        )
    return found
