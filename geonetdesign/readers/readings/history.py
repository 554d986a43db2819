"""The record of a network: what each station read at each time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError


@dataclass(frozen=True, eq=False)
class History:
    times: np.ndarray
    """(T,), rising: datetime64[s], each the start of its period; or plain numbers where there are no dates."""
    values: Mapping[str, Array]
    """For each variable, (T, n) in the measurements' unit, with a column a row of the network and NaN in gaps."""
    period: str | None = None
    date_order: str | None = None

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    @property
    def labels(self) -> list[str]:
        """Each time as text, no longer than it needs to be."""
        if not self.dated:
            return [f"{time:.15g}" for time in self.times]
        whole_days = (self.times == self.times.astype("datetime64[D]")).all()
        return np.datetime_as_string(self.times, "D" if whole_days else "s").tolist()

    def row_at(self, time: object) -> int:
        """The row of a time as the user writes it, or of the period that holds it."""
        wanted = np.datetime64(pd.Timestamp(str(time))) if self.dated else float(str(time))
        rows = np.flatnonzero(self.times == wanted)
        if not len(rows):
            raise InputError(
                f"The history has no time {time}. It runs from {self.labels[0]} to {self.labels[-1]}."
            )
        return int(rows[0])
