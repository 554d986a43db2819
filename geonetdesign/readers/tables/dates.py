"""One date or time, in the spellings that agencies and spreadsheets use."""

import datetime
import re
from typing import NamedTuple

DAY = 86_400

_MONTH_WORDS = (
    "january janvier januar enero",
    "february février februar febrero",
    "march mars märz mrz marzo",
    "april avril abril",
    "may mai mayo",
    "june juin juni junio",
    "july juillet juli julio",
    "august août agosto",
    "september septembre septiembre",
    "october octobre oktober octubre",
    "november novembre noviembre",
    "december décembre dezember diciembre",
)
_ZONE = r"(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?)? ?(?P<half>[ap])?(?(half)\.?m\.?) ?"
    rf"{_ZONE}?"
)
_COMPACT_CLOCK = re.compile(rf"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?(?P<half>)? ?{_ZONE}?")
_MONTH = r"(?P<month>[^\W\d]{3,10})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_THEN_A_CLOCK = r"(?:(?:t|,? |_|:)(?P<clock>\d.*)|z)?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)" + _THEN_A_CLOCK,
        r"(?P<first>\d\d?)([-/.])(?P<second>\d\d?)\2" + _YEAR + _THEN_A_CLOCK,
        r"(?P<year>(?:1[6-9]|2[01])\d\d)(?P<month>\d\d)(?:(?P<day>\d\d)(?:[t _]?(?P<clock>\d\d.*))?)?",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*{_YEAR}{_THEN_A_CLOCK}",
        rf"{_MONTH}[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?[-/, ]+{_YEAR}{_THEN_A_CLOCK}",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}(?:[-/ ](?P<day>\d\d?){_THEN_A_CLOCK})?",
        r"(?P<year>\d{4})[-/m](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
        rf"{_MONTH}[-/ ]?{_YEAR}",
        r"(?P<year>\d{4})[-/ ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<year>\d{4})",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<year>\d{4})-?w(?P<week>\d\d)",
        r"(?P<year>(?:1[6-9]|2[01])\d\d)",
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? ")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_LAST_SHORT_YEAR = 49


class Moment(NamedTuple):
    """`start` is in seconds from 1970 on the clock as written, and `length` is the span that the text names."""

    start: int
    length: int
    offset: int | None = None
    """Seconds ahead of UTC, if that is stated."""
    ends_day: bool = False
    """Whether it was written as 24:00, and so belongs to the day before."""


def day_and_month(text: str) -> tuple[int, int] | None:
    """The first two numbers of a date such as 1/31/2024, whose order the spelling leaves open."""
    match = _SPELLINGS[1].fullmatch(_tidy(text))
    return (int(match["first"]), int(match["second"])) if match else None


def read_moment(text: str, order: str | None) -> Moment | None:
    """None if it is no date. Without an `order`, the day comes first unless it cannot.

    >>> read_moment("2 Jan 1970 24:00", None)
    Moment(start=172800, length=1, offset=None, ends_day=True)
    """
    text = _tidy(text)
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if match is None:
        return None
    parts = {name: part for name, part in match.groupdict().items() if part}
    if "first" in parts:
        month_first = order == "mdy" or (order is None and int(parts["second"]) > 12)
        parts["day"], parts["month"] = (parts["first"], parts["second"])[:: -1 if month_first else 1]
    try:
        first, after = _days(parts)
    except (ValueError, OverflowError):
        return None
    start = (first.toordinal() - _EPOCH) * DAY
    if "clock" not in parts:
        return Moment(start, (after - first).days * DAY)
    clock = read_clock(parts["clock"])
    return clock and clock._replace(start=start + clock.start)


def read_clock(text: str) -> Moment | None:
    """A time of day, such as 7:30 pm, 1930 or 19:30:00+01:00, as a moment of the first day."""
    text = _tidy(text)
    match = _CLOCK.fullmatch(text) or _COMPACT_CLOCK.fullmatch(text)
    if match is None:
        return None
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > DAY:
        return None
    return Moment(seconds, 1, _offset(match["zone"]), seconds == DAY)


def month_number(word: str) -> int:
    word = word.casefold().rstrip(".")
    fitting = [
        number
        for number, names in enumerate(_MONTH_WORDS, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    return fitting[0] if len(fitting) == 1 else int(word)


def _tidy(text: str) -> str:
    return _WEEKDAY.sub("", " ".join(text[:80].casefold().split()))


def _days(parts: dict[str, str]) -> tuple[datetime.date, datetime.date]:
    """The first day of the span, and the one after its last."""
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    if "week" in parts:
        first = datetime.date.fromisocalendar(year, int(parts["week"]), 1)
        return first, first + datetime.timedelta(7)
    if "ordinal" in parts:
        first = datetime.date(year, 1, 1) + datetime.timedelta(int(parts["ordinal"]) - 1)
        if first.year != year:
            raise ValueError
        return first, first + datetime.timedelta(1)
    month, months = 1, 12
    if "quarter" in parts:
        month, months = 3 * int(parts["quarter"]) - 2, 3
    elif "month" in parts:
        month, months = int(parts["month"]) if parts["month"].isdecimal() else month_number(parts["month"]), 1
    first = datetime.date(year, month, int(parts.get("day", 1)))
    if "day" in parts:
        if year == datetime.MAXYEAR:  # Databases write it for "never".
            raise ValueError
        return first, first + datetime.timedelta(1)
    years, month = divmod(month - 1 + months, 12)
    return first, datetime.date(year + years, month + 1, 1)


def _offset(zone: str | None) -> int | None:
    if zone is None:
        return None
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0)) if match else 0
