"""The `history` part of model.json."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.model.history.learnt import Learnt

_KEYS = ("share", "period", "crs", "stations", "positions", "means", "seasonal", "noise", "covariance")
_REMEDY = "Fit the model again."


def history_outline(learnt: Learnt) -> dict[str, Any]:
    """What summary.json says of it."""
    seasonal = bool(learnt.seasonal.size)
    return {
        "share": learnt.share,
        "period": learnt.period,
        "stations": len(learnt.stations),
        "seasonal": seasonal,
    }


def history_entries(learnt: Learnt) -> dict[str, Any]:
    """The covariance is written as its lower triangle, row by row."""
    entries = {key: getattr(learnt, key) for key in _KEYS}
    entries = {key: each.tolist() if isinstance(each, np.ndarray) else each for key, each in entries.items()}
    triangle = [row[:count] for count, row in enumerate(entries["covariance"], 1)]
    depths = {} if learnt.depths is None else {"depths": learnt.depths.tolist()}
    return entries | {"stations": list(learnt.stations), "covariance": triangle, **depths}


def parse_history(entries: object) -> Learnt:
    if not isinstance(entries, Mapping) or entries.keys() - {"depths"} != set(_KEYS):
        raise ModelError(f'Its "history" must be an object with the keys {name_some(_KEYS, 10)}. {_REMEDY}')
    stations = entries["stations"]
    if not isinstance(stations, list) or not stations or not all(isinstance(name, str) for name in stations):
        raise ModelError(f'The "stations" of its history are not a list of names. {_REMEDY}')
    if not all(isinstance(entries[key], str | None) for key in ("crs", "period")):
        raise ModelError(f'The "crs" and the "period" of its history must each be text or null. {_REMEDY}')
    count = len(stations)
    learnt = Learnt(
        tuple(stations),
        _numbers(entries["positions"], "positions", (count, 2)),
        entries["crs"],
        _numbers(entries["means"], "means", (count,)),
        _numbers(entries["seasonal"], "seasonal", (count, 0), (count, 2), (count, 4)),
        float(_numbers(entries["share"], "share", ())),
        _symmetric(entries["covariance"], count),
        _numbers(entries["noise"], "noise", (count,)),
        entries["period"],
        depths=_numbers(entries["depths"], "depths", (count,)) if "depths" in entries else None,
    )
    sizes = np.linalg.eigvalsh(learnt.covariance)
    if (
        sizes[0] < -1e-9 * sizes[-1]
        or (learnt.noise < 0).any()
        or np.linalg.eigvalsh(learnt.of_readings)[0] <= 0
    ):
        raise ModelError(f'The "covariance" and "noise" of its history are not positive definite. {_REMEDY}')
    return learnt


def _numbers(given: Any, key: str, *shapes: tuple[int, ...]) -> Array:
    try:
        numbers = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(np.nan)
    if numbers.shape not in shapes or not np.isfinite(numbers).all():
        raise ModelError(
            f'The "{key}" of its history must be finite numbers that match its stations. {_REMEDY}'
        )
    return numbers


def _symmetric(rows: Any, count: int) -> Array:
    lengths = [len(row) if isinstance(row, list) else 0 for row in rows] if isinstance(rows, list) else []
    flat = [entry for row in rows for entry in row] if lengths == list(range(1, count + 1)) else None
    lower = np.zeros((count, count))
    lower[np.tril_indices(count)] = _numbers(flat, "covariance", (count * (count + 1) // 2,))
    return lower + np.tril(lower, -1).T
