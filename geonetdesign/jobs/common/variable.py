"""One quantity that the stations measure, and what the user says of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, counted, name_some, warn
from geonetdesign.base.options.problem import ProblemOptions
from geonetdesign.base.options.variables import find_name, for_each, require_name
from geonetdesign.jobs.common.history import KnownStations
from geonetdesign.jobs.common.measurements import measurements, rows_named
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.tables.columns import find_column
from geonetdesign.spec.model import IN_ITS_UNIT, Model, members_of
from geonetdesign.writers.content.names import suffixes

_SLIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Variable:
    """The defaults are those of a problem's only variable."""

    name: str | None = None
    values: Array | None = None
    """The measurements, one a row of the network, on the model's scale and NaN where there is none."""
    threshold: float | None = None
    """In the unit of the measurements."""
    suffix: str = ""
    """What the names of its rasters and columns end in, such as _zn."""
    weight: float = 1.0
    at_stations: Mask | None = None
    """The rows of the network that measure it. None stands for all."""
    at_new_sites: bool = True

    @property
    def is_alone(self) -> bool:
        return not self.suffix

    @property
    def subject(self) -> str | None:
        """What a message must name, if there are several."""
        return None if self.is_alone else self.name

    def titled(self, title: str) -> str:
        """A title or a label that says which variable it is about, if there are several."""
        return title if self.is_alone else f"{title}: {self.name}"


def measured_names(study: Study, value: object) -> list[str]:
    """The variables of a history, or the network's columns that --value or --variable-column gives."""
    if value is not None and not isinstance(value, str | tuple):
        raise InputError(
            f"The value is of type {type(value).__name__}. Give the name of a column of the network."
        )
    if study.history is not None:
        return list(study.history.values)
    names = study.variables or ([value] if isinstance(value, str) else list(value or ()))
    columns = [find_column(study.network.frame, name) or name for name in names]
    if repeated := [name for name, column in zip(names, columns, strict=True) if columns.count(column) > 1]:
        raise InputError(f"--value names one column more than once, as {name_some(repeated)}. Give it once.")
    return names


def warn_of_shared_numbers(given: Sequence[Model], names: Sequence[str]) -> None:
    """A sill or a mean suits one variable, and hardly several."""
    if len(given) > 1 or len(names := names or list(given[0].variables)) < 2:
        return
    keys = [key for key in IN_ITS_UNIT if not given[0].variables or key in given[0]._overridden]
    stated = {key: getattr(members_of(given[0])[0], key) for key in keys}
    if flags := [
        f"--{key.replace('_', '-')}" for key, value in stated.items() if value and not isinstance(value, str)
    ]:
        warn(
            f"The same {' and '.join(flags)} is used for each of {name_some(names)}, in whatever unit each has. For "
            'one of its own, leave it out to be fitted, or give a model.json that lists "variables".'
        )


def read_variables(
    options: ProblemOptions, study: Study, model: Model, measured: Sequence[str]
) -> list[Variable]:
    """One for each of the model's. `measured` names their columns, or is empty if there are no values."""
    names = list(measured or model.variables)
    if options.threshold is not None and not measured:
        raise InputError("A threshold needs measurements to predict from. Give --value COLUMN.")
    if len(names) < 2 and (flags := [f for f in ("variable-weight", "measure") if f in options.flags()]):
        raise InputError(
            f"--{flags[0]} is for several variables. Give --value once for each, or leave it out."
        )
    if not names:
        return [Variable()]
    thresholds = _numbers(options.threshold, names, "--threshold", None)
    weights = _numbers(options.variable_weight, names, "--variable-weight", 1.0)
    if not any(weights.values()):
        raise InputError(
            "Every --variable-weight is 0, so nothing counts. Give some variable a weight above 0."
        )
    at_new_sites, several, variables = _at_new_sites(options.measure, names), len(names) > 1, []
    for name, own, suffix in zip(names, members_of(model), suffixes(names), strict=True):
        _check_threshold(name, thresholds[name], own.transform)
        values = (
            measurements(study, name, own.transform, gaps_expected=several)
            if measured and not study.history
            else None
        )
        at_stations = _at_stations(study, name, values, own) if several else None
        variables.append(
            Variable(name, values, thresholds[name], suffix, weights[name], at_stations, name in at_new_sites)
        )
    if several and (
        study.network_is_a_result or study.history or any(each.history for each in members_of(model))
    ):
        variables = _with_unsampled(variables, study)
    _check_measured(variables, study)
    helps = model.coregionalisation or (options.cokriging and not model.is_complete)
    if not (helps or any(each.weight and each.at_new_sites for each in variables)):
        warn(
            f"New sites measure only {name_some(at_new_sites)}, with a --variable-weight of 0, so none can gain "
            "anything. Add a variable that counts to --measure, or give --cokriging."
        )
    return variables


def _numbers(given: object, names: Sequence[str], flag: str, default: float | None) -> dict[str, Any]:
    stated = for_each(given, names, flag, default)
    return {name: None if each is None else float(each) for name, each in stated.items()}


def _check_threshold(name: str, threshold: float | None, transform: str | None) -> None:
    if threshold is not None and transform and threshold <= 0:
        raise InputError(
            f"The threshold is {threshold:g} for {name}. Give a finite number in the unit of the measurements, and "
            "above 0 under a log transform."
        )


def _at_new_sites(measure: str | Sequence[str] | None, names: Sequence[str]) -> list[str]:
    if measure is None:
        return list(names)
    listed = [measure] if isinstance(measure, str) else measure
    words = (word for each in listed for word in ([each] if find_name(each, names) else each.split(",")))
    return [require_name(word.strip(), names, "--measure") for word in words]


def _at_stations(study: Study, name: str, values: Array | None, model: Model) -> Mask | None:
    """Even without --value, a column named like a model's variable says which stations measure it."""
    if study.history is not None:
        return np.asarray(~np.isnan(study.history.values[name]).all(axis=0))
    if values is None and find_column(study.network.frame, name) is not None:
        values = study.measured(study.network, name)
    if values is None and model.history is not None:
        return np.isin(np.arange(len(study.network)), KnownStations(model.history, study).rows)
    return None if values is None else ~np.isnan(values)


def _with_unsampled(variables: Sequence[Variable], study: Study) -> list[Variable]:
    """Stations with no record at all, such as those that an earlier design added, measure what new sites do."""
    masks = [each.at_stations for each in variables if each.at_stations is not None]
    if len(masks) < len(variables) or not (fresh := ~np.any(masks, axis=0)).any():
        return list(variables)
    warn(
        f"No variable has a value yet at {counted(int(fresh.sum()), 'station')}, left out of predictions but taken "
        f"to measure what new sites do: {rows_named(study.network, fresh, most=20)}."
    )
    return [
        replace(each, at_stations=own | fresh & each.at_new_sites)
        for each, own in zip(variables, masks, strict=True)
    ]


def _check_measured(variables: Sequence[Variable], study: Study) -> None:
    network = study.network
    for each in variables:
        if not (each.at_new_sites or (len(network) if each.at_stations is None else each.at_stations.any())):
            raise InputError(
                f"No station measures {each.name}, and under --measure no new site would. Add it to --measure, or "
                "leave it out."
            )
    masks = [each.at_stations for each in variables if each.at_stations is not None]
    if masks and (assumed := [each.name for each in variables if each.at_stations is None]):
        warn(
            f"The network has no column for {name_some(assumed)}, so every station is taken to measure that."
        )
    elif masks and (idle := ~np.any(masks, axis=0)).any():
        warn(
            f"No variable has a value at {counted(int(idle.sum()), 'station')}, kept in the network but taken to "
            f"measure nothing: {rows_named(network, idle, most=20)}."
        )


def check_chances(largest: float, variable: Variable, transform: str | None) -> None:
    """`largest` is the greatest chance of misclassing a target that counts."""
    threshold, values = variable.threshold, variable.values
    assert threshold is not None and values is not None
    limit = f"{threshold:g}" if variable.is_alone else f"{threshold:g} for {variable.name}"
    if not largest:
        raise InputError(
            f"No target has any chance of lying on the other side of the threshold {limit}. "
            f"{_cause(threshold, values, transform)}"
        )
    if largest < _SLIGHT:
        warn(
            f"No target has even a {100 * _SLIGHT:g} % chance of lying on the other side of the threshold "
            f"{limit} (the largest is {100 * largest:.2g} %), so the weights, and any gain, rest on a few "
            f"places whose class is hardly in doubt. {_cause(threshold, values, transform)}"
        )


def _cause(threshold: float, values: Array, transform: str | None) -> str:
    ends = np.array([np.nanmin(values), np.nanmax(values)])
    low, high = np.exp(ends) if transform == "log" else ends
    if low <= threshold <= high:
        return "Today's network already settles the class of these targets: leave --threshold out."
    span = f"The measurements run from {low:.4g} to {high:.4g}."
    if transform == "log" and ends[0] <= threshold <= ends[1]:
        return f"{span} If {threshold:g} is a logarithm, give --threshold {math.exp(threshold):.4g}, in their unit."
    return f"{span} Give --threshold in their unit, and within their range."
