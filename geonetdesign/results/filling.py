"""The result of `Problem.fill`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geonetdesign.results.base import Result

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Filling(Result):
    """A history with its gaps and its closed stations estimated."""

    @property
    def readings(self) -> "DataFrame":
        """A row for each `station` and `time`: its `value`, whether that is `estimated`, and its `standard_error`."""
        return self._content.tables["readings"].copy()
