"""The rows of the network that measure a variable, merged where they are one station."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import name_some, warn
from geonetdesign.jobs.common.variable import Variable
from geonetdesign.model.sites import Sites, coincident_groups, merge_sites, merge_values
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study


class StationRows:
    def __init__(self, study: Study, variable: Variable, measured_at: Callable[[Places], Sites]) -> None:
        self._network, mask = study.network, variable.at_stations
        self.groups = coincident_groups(study.network.location, study.metric.tolerance)
        self.measuring = np.arange(len(self.groups)) if mask is None else np.flatnonzero(mask)
        rows = measured_at(study.network if mask is None else study.network[self.measuring])
        repeats = study.repeats(variable.name)[self.measuring]
        self._rows = replace(rows, error_variance=rows.error_variance / repeats)
        numbers, self._merged = np.unique(self.groups[self.measuring], return_inverse=True)
        self.stations = merge_sites(self._rows, self._merged)
        if len(numbers) <= self.groups.max(initial=-1):
            self.stations = replace(self.stations, site=numbers)
        self._warn_of_coincident()

    def with_values(self, values: Array) -> tuple[Sites, Sequence[str], Array]:
        """From one value a row of the network, or NaN: the stations that have any, their names and their values."""
        rows = np.flatnonzero(np.isfinite(values[self.measuring]))
        _, firsts, groups = np.unique(self._merged[rows], return_index=True, return_inverse=True)
        merged = merge_values(values[self.measuring[rows]], self._rows.error_variance[rows], groups)
        return (
            merge_sites(self._rows[rows], groups),
            self._network[self.measuring[rows[firsts]]].names,
            merged,
        )

    def _warn_of_coincident(self) -> None:
        shared = np.flatnonzero(np.bincount(self.groups) > 1)
        if not len(shared):
            return
        names, rows = self._network.names, np.flatnonzero(np.isin(self.groups, shared))
        members: dict[int, list[str]] = {group: [] for group in shared.tolist()}
        for row, group in zip(rows.tolist(), self.groups[rows].tolist(), strict=True):
            members[group].append(names[row])
        described = {group: " = ".join(own) for group, own in members.items()}
        differing = ~np.isclose(self._rows.basis, self.stations.basis[self._merged], atol=1e-4).all(axis=1)
        if differing.any():
            listed = name_some(
                described[group] for group in np.unique(self.groups[self.measuring[differing]])
            )
            warn(
                f"Coincident stations have different covariate values, and the first row's are used: {listed}."
            )
        warn(
            f"Some stations coincide and count as one site each, though all stay in the output: "
            f"{name_some(described.values())}."
        )
