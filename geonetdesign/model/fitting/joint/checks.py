"""Data from which no joint model can be estimated."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError, name_some
from geonetdesign.model.fitting.joint.likelihood import JointSample

# Two variables are near if they come within this many of one's spacings, or this share of its extent.
_SPACINGS, _SHARE_OF_EXTENT = 2.0, 0.1
# Of a combination of standardised variables.
_NO_SPREAD = 1e-6
_SPARE_STATIONS = 3


def require_enough(sample: JointSample, matrices: int) -> None:
    """Each variable has a row of sills in each of the `matrices`."""
    sills = matrices * len(sample.members)
    for name, member in zip(sample.names, sample.members, strict=True):
        needed = member.sites.basis.shape[1] + sills + 1
        if len(member) < needed:
            raise ModelError(
                f"The variable {name!r} has a value at only {len(member)} distinct stations, but its trend and its "
                f"{sills} sills and cross sills need at least {needed}. Leave it out, add stations, or fit without "
                "--cokriging."
            )


def require_near(sample: JointSample, show_length: Callable[[float], str]) -> None:
    positions = [np.unique(each.sites.position, axis=0) for each in sample.members]
    for u, v in combinations(range(len(positions)), 2):
        gap = float(KDTree(positions[u]).query(positions[v])[0].min())
        if gap > max(_reach(positions[u]), _reach(positions[v]), sample.metric.tolerance):
            raise ModelError(
                f"The variables {sample.names[u]!r} and {sample.names[v]!r} are never measured near each other: their "
                f"closest stations are {show_length(float(sample.metric.length(gap)))} apart, so nothing shows how "
                "they vary together. Measure both at some stations, leave one out, or fit without --cokriging."
            )


def require_distinct(sample: JointSample) -> None:
    """Where one variable follows from others, as a total does from its parts, the likelihood has no maximum."""
    exact = [u for u, each in enumerate(sample.members) if not each.sites.error_variance.any()]
    # Around each variable, those that are measured wherever it is.
    groups = {
        tuple(v for v in exact if sample.shared_rows([u, v]).shape[1] == len(sample.members[u]))
        for u in exact
    }
    for group in (*combinations(exact, 2), *sorted(groups), tuple(exact)):
        if len(group) > 1 and (involved := _dependent(sample, group)):
            raise ModelError(
                f"Wherever {name_some(map(repr, involved), 20)} are all measured, one follows exactly from the "
                f"other{'s' * (len(involved) > 2)}, so they cannot be fitted together. Leave one out."
            )


def _dependent(sample: JointSample, group: tuple[int, ...]) -> list[str]:
    rows = sample.shared_rows(group)
    trend = np.hstack([np.ones((rows.shape[1], 1)), *(sample.sites.basis[own] for own in rows)])
    if not rows.size or rows.shape[1] < np.linalg.matrix_rank(trend) + len(group) + _SPARE_STATIONS:
        return []
    values = sample.residuals[rows].T
    sizes, axes = np.linalg.svd(values - trend @ np.linalg.lstsq(trend, values)[0], full_matrices=False)[1:]
    involved = [sample.names[u] for u, part in zip(group, axes[-1], strict=True) if abs(part) > 1e-3]
    return involved if sizes[-1] < _NO_SPREAD * np.sqrt(len(values)) and len(involved) > 1 else []


def _reach(position: Array) -> float:
    if len(position) < 2:
        return 0.0
    spacing = np.median(KDTree(position).query(position, k=2)[0][:, 1])
    return float(max(_SPACINGS * spacing, _SHARE_OF_EXTENT * np.linalg.norm(np.ptp(position, axis=0))))
