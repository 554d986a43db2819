"""The table that --history names, wide or long."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError
from geonetdesign.base.options.places import ReadOptions, Source
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.readings.filters import kept_rows, require_columns
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.readings.joining import matches
from geonetdesign.readers.readings.mixing import variable_columns
from geonetdesign.readers.readings.past_table import has_a_row_a_date, history_rows, with_dates_down
from geonetdesign.readers.readings.quantities import Wanted, read_quantities, value_columns
from geonetdesign.readers.readings.rows import Rows, coded, combined, first_rows, keyed, quoted
from geonetdesign.readers.readings.series import history_of
from geonetdesign.readers.readings.stations import key_labels, station_rank, whole_key
from geonetdesign.readers.readings.times import read_times, require_time_columns, time_columns
from geonetdesign.readers.readings.wide import read_wide
from geonetdesign.readers.tables.columns import first_texts
from geonetdesign.readers.tables.headings import axis_of, heads_identifiers, is_time
from geonetdesign.readers.tables.numerals import is_number
from geonetdesign.readers.vectors.layers import InputLayer

_MOST_NAMES = 200_000


@dataclass(frozen=True, eq=False)
class Past:
    rows: Rows
    paths: Sequence[Path]
    wanted: Wanted
    options: ReadOptions

    def read(self, network: InputLayer | None, *, timed: bool = True) -> tuple[list[str], History]:
        """The names of its stations, and their records. Unless `timed`, a wide table's rows are taken as they are."""
        asked = self.wanted.options
        keys = self._station_columns(network) or self._joining_columns(network)
        rows = self.rows.take(kept_rows(self.rows, asked.conditions, asked.date_order))
        if not keys:
            return read_wide(rows, self.wanted, self.options, timed or bool(asked.period))
        station, names = keyed(rows, keys, "station")
        dated = require_time_columns(rows, asked.time_column)
        others = [*keys, *dated, *variable_columns(rows), *(name for name in rows.frame if axis_of(name))]
        headings = value_columns(rows, station, self.wanted, others)
        wanted = replace(self.wanted, options=replace(asked, station_column=keys))
        quantities = read_quantities(rows, station, headings, wanted, self.options)
        times = read_times(rows, dated, asked.date_order)
        return names, history_of(
            rows, station, names, times, quantities, asked.period, [*dated, *headings.values()]
        )

    def _station_columns(self, network: InputLayer | None) -> list[str]:
        """What tells the stations of a long table apart. Nothing, for a wide one."""
        rows, asked = self.rows, self.wanted.options
        if named := rows.find(asked.station_column):
            return named
        if network is None and asked.station_column:
            rows.require(asked.station_column, "--station-column")
        if asked.variable_column is None and has_a_row_a_date(rows.frame):
            return []
        possible = self._repeating_labels()
        if network is not None:
            in_headings = next((match.found for match in matches(network, list(rows.frame))), 0)
            found = {name: _joined(network, rows, name) for name in possible}
            best = max(found, key=found.__getitem__, default=None)
            if best is not None and found[best] > in_headings:
                return whole_key(rows.frame, best)
            if in_headings:
                return []
        headed = [name for name in possible if station_rank(name) is not None or heads_identifiers(name)]
        dated = time_columns(rows.frame)
        if not headed and dated and rows.frame.iloc[:50_000].duplicated(dated).mean() > 0.3:
            headed = possible
        if headed:
            best = max(headed, key=lambda name: (station_rank(name) is not None, len(_names_in(rows, name))))
            return whole_key(rows.frame, best)
        if asked.variable_column is not None or (
            dated and {"longitude", "latitude"} <= set(map(axis_of, rows.frame))
        ):
            raise InputError(
                f"{sentence(rows.label)} seems to have one row a reading, but no column plainly names its "
                f"stations. Give --station-column one of {quoted(rows.frame, 30)}."
            )
        return []

    def _joining_columns(self, network: InputLayer | None) -> list[str]:
        """A long table looks wide if it has one station, or no two visits on one date."""
        if network is None or matches(network, list(self.rows.frame)):
            return []
        headed = (name for name in self.rows.frame if station_rank(name) is not None)
        found = {name: count for name in headed if (count := _joined(network, self.rows, name))}
        return whole_key(self.rows.frame, max(found, key=found.__getitem__)) if found else []

    def _repeating_labels(self) -> list[str]:
        """The columns that could name stations, the likeliest first."""
        frame, variables, found = self.rows.frame, variable_columns(self.rows), []
        for name in (name for name in frame if not is_time(name) and name not in variables):
            if frame[name].dtype.kind == "f" and station_rank(name) is None:
                continue
            cells = coded(frame[name])[1]
            if len(cells) > _MOST_NAMES:
                continue
            headed = station_rank(name) is not None or heads_identifiers(name)
            worded = any(not is_number(text) and text[0] != "<" for text in first_texts(cells.to_series()))
            whole = cells.dtype.kind != "f" or not np.any(cells % 1)
            if (
                len(cells) > 1
                and (worded or (headed and whole))
                and (headed or len(cells) < frame[name].count())
            ):
                found.append(name)
        return sorted(found, key=lambda name: station_rank(name) is None)


def _joined(network: InputLayer, rows: Rows, column: str) -> int:
    """How many of the column's names the network has."""
    names = list(set(_names_in(rows, column)) - {""})
    return next((match.found for match in matches(network, names)), 0)


def _names_in(rows: Rows, column: str) -> list[str]:
    key = whole_key(rows.frame, column)
    return key_labels(
        rows.frame[key].iloc[first_rows(combined(coded(rows.frame[name])[0] for name in key))], column
    )


def open_history(source: Source, wanted: Wanted, options: ReadOptions) -> Past:
    rows, paths = history_rows(source, wanted, options)
    return Past(with_dates_down(rows, wanted), paths, wanted, options)


def read_history(source: Source, options: ReadOptions, wanted: Wanted | None = None) -> pd.DataFrame:
    """One variable's readings, with a column a station and NaN in the gaps. No network is needed."""
    past = open_history(source, wanted or Wanted(), options)
    require_columns(past.wanted.options.conditions, [past.rows])
    names, history = past.read(None, timed=False)
    if len(history.values) > 1:
        raise InputError(
            f"{sentence(past.rows.label)} has several variables, {quoted(history.values)}, but one is needed. "
            "Choose it with --where, or give a single --value."
        )
    if len(names) < 2:
        raise InputError(
            f"{sentence(past.rows.label)} has the readings of only {quoted(names)}. Give two or more sites."
        )
    return pd.DataFrame(next(iter(history.values.values())), columns=names)
