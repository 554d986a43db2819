"""From readings, each with a station and a time, to a history."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, counted, warn
from geonetdesign.base.limits import MAX_HISTORY_CELLS, require_count, require_memory
from geonetdesign.readers.readings.history import History
from geonetdesign.readers.readings.quantities import Quantity
from geonetdesign.readers.readings.rows import Rows, coded, differing, quoted, used
from geonetdesign.readers.readings.times import Times, period_start
from geonetdesign.readers.tables.headings import is_time

_REMEDY = "Average over a longer --period, or keep a span of time with --where."
_REPEATS_TO_COMPARE = 5000
_SPARSE = 0.1


def history_of(
    rows: Rows,
    station: Indices,
    names: Sequence[str],
    times: Times,
    quantities: Mapping[str, Quantity],
    period: str | None,
    accounted: Collection[str] = (),
) -> History:
    """Repeats at one time are averaged first, so that they count once in the mean of a period.

    The columns in `accounted` are not offered as what tells repeats apart.
    """
    if period is not None and not times.dated:
        raise InputError(
            f"--period {period} needs dates, but the times of {rows.label} are plain numbers. Give --time-column "
            "the dates, or leave --period out."
        )
    instants, instant_of, offset = _instants(times, rows.label)
    instant = np.append(instant_of, -1)[times.codes]
    if not len(instants):
        raise InputError(f"No row of {rows.label} has a time. Give another --time-column.")
    if (instant < 0).any():
        warn(f"In {rows.label}, {rows.some(instant < 0)} had no time and were left out.")
    starts, start_of = _periods(times, instant_of, instants, period)
    what = f"A history of {len(starts):,} times at {len(names):,} stations"
    cells = len(starts) * len(names)
    require_count(cells * len(quantities), MAX_HISTORY_CELLS, f"{what} has {{}} cells", _REMEDY)
    require_memory(8 * cells * (len(quantities) + 2), what, _REMEDY)
    exact = History(_stamped(instants, times), {})
    values, repeats = {}, []
    for name, quantity in quantities.items():
        cell = (instant * len(names) + station)[quantity.rows]
        timed = slice(None) if cell.min(initial=0) >= 0 else cell >= 0
        filled, means, repeated = _means(cell[timed], quantity.values[timed], len(instants) * len(names))
        if len(repeated):
            among = np.flatnonzero(np.isin(cell, repeated[:_REPEATS_TO_COMPARE]))
            repeats.append((repeated, cell[among], np.arange(len(rows))[quantity.rows][among]))
        if period is not None:
            filled, means, _ = _means(
                start_of[filled // len(names)] * len(names) + filled % len(names), means, cells
            )
        values[name] = np.full((len(starts), len(names)), np.nan)
        values[name].ravel()[filled] = means
    if repeats:
        _report_repeats(rows, repeats, names, exact, accounted)
    _warn_if_sparse(values, rows.label, period, times.dated)
    return History(_stamped(starts, times), values, period, times.order, offset)


def _instants(times: Times, label: str) -> tuple[Array, Indices, int | None]:
    """The distinct moments in order, each time's place among them, and their offset from UTC if they have one."""
    present = used(times.codes, len(times.clock))
    clock, offsets = times.clock[present], times.offset[present]
    zones = np.unique(offsets[~np.isnan(offsets)])
    offset = int(zones[0]) if len(zones) == 1 else None
    if len(zones) > 1:
        aligned = clock - np.nan_to_num(offsets - zones[0])
        # Daily readings stamped at midnight, summer and winter, are best left as they are written.
        pairs = len(np.unique(np.column_stack([clock, aligned]), axis=0))
        if pairs > min(len(np.unique(clock)), len(np.unique(aligned))):
            clock, offset = aligned, int(zones[0])
            warn(
                f"In {label}, the times are in several zones, and were all converted to UTC{offset / 3600:+g}."
            )
    instants, places = np.unique(clock, return_inverse=True)
    instant_of = np.full(len(present), -1)
    instant_of[present] = places
    return instants, instant_of, offset


def _periods(times: Times, instant_of: Indices, instants: Array, period: str | None) -> tuple[Array, Indices]:
    if period is None:
        return instants, np.arange(len(instants))
    ends_day = used(instant_of[times.ends_day > 0], len(instants))
    starts, start_of = np.unique(period_start(instants - ends_day, period), return_inverse=True)
    return starts, start_of


def _stamped(clock: Array, times: Times) -> np.ndarray:
    return clock.astype(np.int64).astype("datetime64[s]") if times.dated else clock


def _means(cell: Indices, values: Array, size: int) -> tuple[Indices, Array, Indices]:
    """The cells that have a value, the mean in each, and those that have several."""
    if size <= 4 * len(cell):
        counts = np.bincount(cell, minlength=size)
        if counts.max(initial=0) <= 1:
            return cell, values, cell[:0]
        filled = np.flatnonzero(counts)
        counts, sums = counts[filled], np.bincount(cell, values, size)[filled]
    else:
        places, filled = pd.factorize(cell)
        counts, sums = np.bincount(places), np.bincount(places, values)
    return filled, sums / counts, filled[counts > 1]


def _report_repeats(
    rows: Rows,
    repeats: Sequence[tuple[Indices, Indices, Indices]],
    names: Sequence[str],
    exact: History,
    accounted: Collection[str],
) -> None:
    repeated, cell, chosen = repeats[0]
    time, station = divmod(int(repeated[0]), len(names))
    groups, sample = pd.factorize(cell)[0], rows.frame.iloc[chosen]
    columns = {name: coded(sample[name]) for name in sample if name not in accounted}
    telling = [name for name, (codes, _) in columns.items() if differing(codes, groups).any()]
    telling.sort(key=lambda name: len(np.unique(columns[name][0])))
    use = "--time-column can take too" if all(map(is_time, telling)) else "--where can choose by"
    advice = f" They differ in {quoted(telling, 3)}, which {use}." if telling else ""
    warn(
        f"In {rows.label}, repeats at one station and time were averaged, in "
        f"{counted(sum(len(each[0]) for each in repeats), 'case')} such as {names[station][:40]} at "
        f"{replace(exact, times=exact.times[time : time + 1]).labels[0]}.{advice}"
    )


def _warn_if_sparse(values: Mapping[str, Array], label: str, period: str | None, dated: bool) -> None:
    fullest = max(values.values(), key=lambda table: np.count_nonzero(~np.isnan(table)))
    at_a_time = np.count_nonzero(~np.isnan(fullest)) / len(fullest)
    if dated and period != "year" and fullest.shape[1] > 2 and at_a_time < max(2, _SPARSE * fullest.shape[1]):
        warn(
            f"In {label}, only {at_a_time:.1f} of {fullest.shape[1]:,} stations have a reading at the average "
            f"time. Bring irregular visits together with {'a longer --period' if period else '--period month'}."
        )
