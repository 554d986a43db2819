"""Which station of the network each record of a history belongs to."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.errors import InputError, counted, warn
from geonetdesign.readers.readings.rows import quoted
from geonetdesign.readers.readings.stations import key_labels
from geonetdesign.readers.vectors.layers import InputLayer


class Match(NamedTuple):
    column: str | None
    record: Indices
    """For each station, the place of its name among those of the history, or -1."""

    @property
    def found(self) -> int:
        return len(set(self.record.tolist()) - {-1})


def matches(stations: InputLayer, names: Sequence[str]) -> list[Match]:
    """The columns of the network that hold the most of these names. The one that names the stations is first."""
    headings = [name for name, dtype in stations.frame.dtypes.items() if str(dtype) != "geometry"]
    headings.sort(key=lambda name: name != stations.name_column)
    columns = {name: key_labels(stations.frame, name) for name in headings}
    found: list[Match] = []
    spelling: Callable[[str], str]
    for spelling in (str, _loosely, _run_together):
        places = {spelling(name): place for place, name in enumerate(names)}
        if len(places) == len(names):
            tried = [
                Match(heading, np.array([places.get(spelling(cell), -1) for cell in cells]))
                for heading, cells in columns.items()
            ]
            most = max((match.found for match in tried), default=0)
            if most > (found[0].found if found else 0):
                found = [match for match in tried if match.found == most]
    return found


def join_records(stations: InputLayer, names: Sequence[str], label: str, filtered: bool) -> Indices:
    """As `Match.record`. Records without a station are to be expected if the network was `filtered`.

    So they are in an earlier result, whose closed stations are left out.
    """
    found = matches(stations, names)
    numbered = list(names) == [str(number + 1) for number in range(len(stations.names))]
    if numbered and not filtered and (not found or found[0].found < len(names)):
        warn(f"The stations of {label} have no names, so they were taken in the order of {stations.label}.")
        return np.arange(len(names))
    if not found:
        raise InputError(
            f"No column of {stations.label} holds the stations of {label}, such as {quoted(names, 3)}. "
            "Add a column with those names, or give --station-column."
        )
    column, record = found[0]
    if column != stations.name_column and any((match.record != record).any() for match in found):
        raise InputError(
            f"The columns {quoted(match.column for match in found)} of {stations.label} could each hold the "
            f"stations of {label}. Choose one with --station-column."
        )
    if repeated := [
        names[place] for place, count in Counter(record.tolist()).items() if count > 1 and place >= 0
    ]:
        raise InputError(
            f"The column {column!r} of {stations.label} repeats {quoted(repeated, 3)}, so {label} cannot be joined "
            f'to it. Give each name once or, if those rows are one station, give --station-column "{column}".'
        )
    if (record < 0).any():
        lacking = [stations.names[row] for row in np.flatnonzero(record < 0).tolist()]
        warn(
            f"There are no readings in {label} for {counted(len(lacking), 'station')}: {quoted(lacking, 3)}."
        )
    strangers = [names[place] for place in np.setdiff1d(np.arange(len(names)), record)]
    if strangers and not (filtered or stations.is_a_result):
        warn(
            f"The readings of {counted(len(strangers), 'station')} in {label} were left out, since "
            f"{stations.label} has none so named: {quoted(strangers, 3)}."
        )
    return record


def _run_together(name: str) -> str:
    """17-031-0032 is also written 170310032."""
    return re.sub(r"[\s_-]", "", name.casefold()).lstrip("0")


def _loosely(name: str) -> str:
    """Spreadsheets drop leading zeros, and people change the case."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", " ".join(name.casefold().split()))
