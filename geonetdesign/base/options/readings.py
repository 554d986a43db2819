"""How to read a table with one row a reading, and a history."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.checks import OneOf
from geonetdesign.base.options.declaration import Options, Recorded, Topic, option

PERIODS = ("day", "month", "quarter", "year")
DATE_ORDERS = ("dmy", "mdy")

_COMPARISON = re.compile(r"\s*([^<>=!]*?[^<>=!\s])\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*", re.DOTALL)


class Condition(NamedTuple):
    """One `--where`."""

    column: str
    operator: str
    operand: str

    @classmethod
    def parse(cls, text: object) -> "Condition":
        match = _COMPARISON.fullmatch(text) if isinstance(text, str) else None
        if match is None or (not match[3] and match[2] not in ("=", "==", "!=")):
            raise InputError(
                f"The condition {text!r} cannot be read. Give --where a column, one of = != < <= > >=, and a "
                'value, such as "parameter=ozone" or "date>=2024-01-01".'
            )
        return cls(_unquoted(match[1]), match[2].replace("==", "="), _unquoted(match[3]))

    def __str__(self) -> str:
        return "".join(self)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _conditions(given: Any) -> tuple[str, ...] | None:
    listed = tuple(given) if isinstance(given, list | tuple) else (given,)
    for text in listed:
        Condition.parse(text)
    return listed or None


def _columns(flag: str) -> Any:
    def check(given: Any) -> tuple[str, ...] | None:
        listed = tuple(given) if isinstance(given, list | tuple) else (given,)
        if not all(isinstance(name, str) and name.strip() for name in listed):
            raise InputError(f"{flag} is {given!r}. Give the name of a column, or several names.")
        return listed or None

    return check


@dataclass(frozen=True, kw_only=True)
class ReadingsOptions(Options):
    history: Any = option(
        None,
        Topic.READINGS,
        "FILE",
        "Past readings in a table of their own: one column a station, or one row a reading.",
        recorded=Recorded.FILE,
    )
    """A `Source`."""
    time_column: Any = option(
        None,
        Topic.READINGS,
        "COLUMN",
        "When each row was read; the rows are then a history. Several, such as date and hour, are joined.",
        check=_columns("--time-column"),
        repeatable=True,
    )
    """Once checked, a tuple of names or None; so are `station_column` and `where`."""
    station_column: Any = option(
        None,
        Topic.READINGS,
        "COLUMN",
        "Rows that share it, or all of several, are one station. Default: rows at one place.",
        check=_columns("--station-column"),
        repeatable=True,
    )
    variable_column: str | None = option(
        None, Topic.READINGS, "COLUMN", "Which variable each row measures; --value has the numbers."
    )
    where: Any = option(
        None,
        Topic.READINGS,
        "CONDITION",
        "Keep only the rows with COLUMN=VALUE; also != < <= > >=, on text, numbers and dates.",
        check=_conditions,
        repeatable=True,
    )
    period: str | None = option(
        None,
        Topic.READINGS,
        None,
        "Average each station's readings over periods of this length.",
        check=OneOf(PERIODS, "period"),
    )
    date_order: str | None = option(
        None,
        Topic.READINGS,
        None,
        "Whether the day or the month comes first, where the dates do not show it.",
        check=OneOf(DATE_ORDERS, "date order"),
    )

    @property
    def has_history(self) -> bool:
        return self.history is not None or self.time_column is not None

    @property
    def conditions(self) -> list[Condition]:
        return [Condition.parse(text) for text in self.where or ()]

    def check_together(self) -> None:
        super().check_together()
        if self.period is not None and not self.has_history:
            raise InputError(
                "--period groups the times of a history, and there is none. Give --time-column or --history."
            )
