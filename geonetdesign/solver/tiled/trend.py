"""What the open sites know of the trend, which tiles take as known.

Among many stations that is nearly so, unless few inform some term, as with a rare class. Such a term varies from place
to place, and is estimated much as by ordinary least squares with the usual kriging variance s for the noise. With G the
sum of ff' over the open sites and M its mean over the targets, opening a site then lowers the mean variance by about
s f'G⁻¹MG⁻¹f / (1 + f'G⁻¹f), and closing one raises it likewise.
"""

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.solver.scoring.task import Task, TaskModel

_ESTIMABLE = 1e-9


class TrendInformation:
    def __init__(self, task: Task, model: TaskModel) -> None:
        self._terms = np.zeros((task.candidate_count + task.station_count, model.stations.basis.shape[1]))
        """A row a change."""
        for rows, first in ((model.candidates, 0), (model.stations, task.candidate_count)):
            if len(rows):
                np.add.at(self._terms, first + rows.site_numbers, rows.basis)
        self._products = model.stations.basis.T @ model.stations.basis
        basis, weights = model.targets.sites.basis, model.targets.weights
        self._moments = (basis.T * weights) @ basis / weights.sum()

    def count(self, change: int, opened: bool) -> None:
        self._products += (1 if opened else -1) * np.outer(self._terms[change], self._terms[change])

    @property
    def is_estimable(self) -> bool:
        if len(self._products) < 2:
            return bool((self._products > _ESTIMABLE).all())
        values = np.linalg.eigvalsh(self._products)
        return bool(values[0] > _ESTIMABLE * values[-1])

    def values(self, is_open: Mask) -> Array:
        """Of closing each open site and opening each other, in units of s. A constant favours none."""
        if len(self._products) < 2 or not self.is_estimable:
            return np.zeros(len(is_open))
        solved, signs = self._terms @ np.linalg.inv(self._products), np.where(is_open, 1.0, -1.0)
        left = np.maximum(1 - signs * np.vecdot(solved, self._terms), _ESTIMABLE)
        return np.asarray(signs * np.vecdot(solved @ self._moments, solved) / left)
