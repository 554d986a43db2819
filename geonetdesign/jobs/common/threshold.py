"""Checking that a threshold leaves some target's class in doubt."""

import math

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, warn
from geonetdesign.jobs.common.variable import Variable

_SLIGHT = 0.01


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
