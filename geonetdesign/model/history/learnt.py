"""What a model keeps of a history: enough to estimate any station from the others, without the readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.model.history.blend import Fold
from geonetdesign.model.history.seasons import waves


@dataclass(frozen=True, eq=False, repr=False)
class Learnt:
    """One row a station that had readings. All is on the model's scale: logarithms, under that transform."""

    stations: tuple[str, ...]
    positions: Array
    """(n, 2), in `crs`."""
    crs: str | None
    means: Array
    seasonal: Array
    """(n, q) coefficients of `waves`; q is 0 without a cycle."""
    share: float
    """Of the stationary covariance in the blend."""
    covariance: Array
    """K, of the field's anomalies. Coincident stations have equal rows."""
    noise: Array
    """The variance of a reading about the field: error, and the scatter among coincident stations."""
    period: str | None = None
    folds: Sequence[Fold] = field(default=(), compare=False)
    """What was learnt without each block of times. Not saved."""
    depths: Array | None = None
    """In metres, or as bare numbers without a CRS."""

    def usual(self, times: np.ndarray) -> Array:
        """(T, n): the means, with any seasonal cycle."""
        return self.means + waves(times, self.seasonal.shape[1] // 2) @ self.seasonal.T

    @property
    def of_readings(self) -> Array:
        return self.covariance + np.diag(self.noise)

    def held_out(self, rows: Indices) -> Iterator[tuple[Indices, Array, Array]]:
        """Places in `rows`, times of the history that was learnt from, with what was learnt without them.

        That is a shift of the means and the readings' covariance.
        """
        blocks = np.searchsorted([fold.start for fold in self.folds[1:]], rows, side="right")
        for number, fold in enumerate(self.folds):
            if (blocks == number).any():
                yield np.flatnonzero(blocks == number), fold.means, fold.covariance + np.diag(self.noise)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Learnt) and all(
            np.array_equal(getattr(self, each.name), getattr(other, each.name))
            for each in fields(self)
            if each.compare
        )

    def __hash__(self) -> int:
        return hash((self.stations, self.share))

    def __repr__(self) -> str:
        return f"<learnt at {len(self.stations):,} stations, stationary share {self.share:g}>"
