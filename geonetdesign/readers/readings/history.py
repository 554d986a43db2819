"""The record of a network: what each station read at each time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, name_some
from geonetdesign.readers.readings.rows import as_label
from geonetdesign.readers.readings.times import period_start
from geonetdesign.readers.tables.dates import day_and_month, read_moment


@dataclass(frozen=True, eq=False)
class History:
    times: np.ndarray
    """(T,), rising: datetime64[s], each the start of its period; or plain numbers where there are no dates."""
    values: Mapping[str, Array]
    """For each variable, (T, n) in the measurements' unit, with a column a row of the network and NaN in gaps."""
    period: str | None = None
    date_order: str | None = None
    utc_offset: int | None = None
    """The seconds by which `times` are ahead of UTC, if the table says."""

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    @property
    def labels(self) -> list[str]:
        """Each time as text, no longer than it needs to be."""
        if not self.dated:
            return [f"{time:.15g}" for time in self.times]
        whole_days = (self.times == self.times.astype("datetime64[D]")).all()
        return list(np.datetime_as_string(self.times, "D" if whole_days else "s").tolist())

    def at(self, columns: Indices) -> "History":
        """With those columns, and an empty one for each -1."""
        values = {name: table[:, columns] for name, table in self.values.items()}
        for table in values.values():
            table[:, columns < 0] = np.nan
        return replace(self, values=values)

    def row_at(self, time: object) -> int:
        """The row of a time as the user writes it, or of the period that holds it."""
        text = as_label(time)
        start, end = self._span(text)
        own = self.times.astype("datetime64[s]").astype(np.int64) if self.dated else self.times
        rows = np.flatnonzero((own == start) | ((own > start) & (own < end)))
        if len(rows) == 1:
            return int(rows[0])
        labels = self.labels
        if len(rows):
            raise InputError(
                f"The history has {len(rows):,} times in {text}: {name_some((labels[row] for row in rows), 3)}. "
                "Give one of them, or average them with --period."
            )
        raise InputError(
            f"The history has no time {text}. It runs from {labels[0]} to {labels[-1]}, and the nearest is "
            f"{labels[int(np.abs(own - start).argmin())]}."
        )

    def _span(self, text: str) -> tuple[float, float]:
        if not self.dated:
            try:
                return float(text), float(text)
            except ValueError:
                raise InputError(
                    f"The time is {text!r}, but the history has no dates. Give a number from {self.labels[0]} to "
                    f"{self.labels[-1]}."
                ) from None
        start, end, offset = read_span(text, self.date_order, "The time")
        if offset is not None and self.utc_offset is not None:
            start, end = (each - offset + self.utc_offset for each in (start, end))
        return (period_start(np.array([start]), self.period)[0] if self.period else start), end


def read_span(text: str, order: str | None, subject: str) -> tuple[int, int, int | None]:
    """The seconds from which and up to which a date that the user typed runs, and its offset from UTC."""
    pair = day_and_month(text)
    if order is None and pair and pair[0] != pair[1] and max(pair) <= 12:
        raise InputError(
            f"{subject} {text!r} could have its day and month either way round. Write it as 2024-01-31, or give "
            "--date-order dmy or mdy."
        )
    if (moment := read_moment(text, order)) is None:
        raise InputError(f"{subject} {text!r} is not a date. Write it as 2024-01-31 or 2024-01-31T14:00.")
    return moment.start, moment.start + moment.length, moment.offset
