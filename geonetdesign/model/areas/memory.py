"""What has been averaged already. A search asks for the same candidates and areas again and again."""

import threading
from collections.abc import Hashable, Sequence
from weakref import WeakSet

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.areas.nodes import Nodes
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites

_MOST_BYTES = 2**29
"""For all models together: enough for 20,000 candidates and 3,000 areas. The rest is worked out each time."""
_ALIVE: "WeakSet[AverageMemory]" = WeakSet()
_REGISTERING = threading.Lock()

Names = tuple[str, ...]
"""The parameters that derivatives are taken by; empty for the covariance itself."""


def area_keys(areas: Sites) -> list[Hashable]:
    return list(zip((each.key for each in areas.supports), map(bytes, areas.identity), strict=True))


class AverageMemory:
    """Threads share it. A copy in another process starts empty."""

    def __init__(self) -> None:
        self.variances: dict[tuple[Names, Hashable], Array] = {}
        self._lock = threading.Lock()
        self._columns: dict[Hashable, int] = {}
        self._rows: dict[tuple[Names, bytes], Array] = {}
        """For each point (k, columns), or fewer columns, with NaN for what is not known."""
        self._bytes = 0
        self._latest: tuple[list[Hashable], Nodes] | None = None
        with _REGISTERING:
            _ALIVE.add(self)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return AverageMemory, ()

    def nodes(self, areas: Sites, metric: Metric) -> Nodes:
        keys, latest = area_keys(areas), self._latest
        if latest is None or latest[0] != keys:
            self._latest = latest = keys, Nodes(areas, metric)
        return latest[1]

    def recall(self, names: Names, points: Sites, areas: Sites) -> Array:
        """(k, points, areas), with NaN for what is not known."""
        out = np.full((len(names) or 1, len(points), len(areas)), np.nan)
        with self._lock:
            columns = self._numbered(area_keys(areas))
            needed = columns.max() + 1
            for place, point in enumerate(map(bytes, points.identity)):
                if (row := self._rows.get((names, point))) is not None:
                    out[:, place] = _widened(row, needed).take(columns, axis=1)
        return out

    def store(self, names: Names, points: Sites, areas: Sites, values: Array) -> None:
        with _REGISTERING:
            room = _MOST_BYTES - sum(each._bytes for each in _ALIVE if each is not self)
        with self._lock:
            columns = self._numbered(area_keys(areas))
            needed = columns.max() + 1
            for place, point in enumerate(map(bytes, points.identity)):
                if self._bytes > room:
                    return
                old = self._rows.get((names, point), np.zeros((len(values), 0)))
                self._rows[names, point] = row = _widened(old, needed)
                row[:, columns] = values[:, place]
                self._bytes += row.nbytes - old.nbytes

    def keep_only(self, areas: Sites) -> None:
        """Make room, by forgetting the covariances of other supports to points."""
        wanted = {each.key for each in areas.supports}
        with self._lock:
            kept = {key: column for key, column in self._columns.items() if key[0] in wanted}  # type: ignore[index]
            columns = np.fromiter(kept.values(), np.intp)
            self._rows = {key: row[:, columns[columns < row.shape[1]]] for key, row in self._rows.items()}
            self._columns = {key: column for column, key in enumerate(kept)}
            self._bytes, self._latest = sum(row.nbytes for row in self._rows.values()), None

    def _numbered(self, keys: Sequence[Hashable]) -> Indices:
        return np.array([self._columns.setdefault(key, len(self._columns)) for key in keys])


def _widened(row: Array, width: int) -> Array:
    if row.shape[1] >= width:
        return row
    return np.hstack([row, np.full((len(row), width - row.shape[1]), np.nan)])
