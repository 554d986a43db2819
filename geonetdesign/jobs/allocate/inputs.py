"""What observations are shared among, whichever inputs it came from, and which of it matters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, name_some
from geonetdesign.base.limits import require_memory
from geonetdesign.jobs.common.context import Context
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.weights import check_weights, require_some_weight
from geonetdesign.results.record import Record
from geonetdesign.solver.allocation.field import ConditionalField
from geonetdesign.solver.allocation.matrices import valid_matrix
from geonetdesign.solver.allocation.prior import Prior
from geonetdesign.solver.allocation.targets import combinations
from geonetdesign.solver.kriging.parts import blocks
from geonetdesign.spec.model import Name

Weights: TypeAlias = "Name | Sequence[float] | Mapping[str, float] | Array | pd.Series | pd.DataFrame"
PREDICTION_CRITERIA = ("mean-variance", "max-variance")
_SQUARE_MATRICES_HELD = 7
_TARGETS_PER_PART = 2048


@dataclass(frozen=True, eq=False)
class Geography:
    context: Context
    field: ConditionalField
    candidates: Sites
    matrix: Array | None
    """A over the candidates, or its diagonal; None where the targets are other places."""

    def targets(self) -> Iterator[Targets]:
        """Those that count, in parts of bounded size."""
        if self.matrix is not None:
            yield Targets(self.candidates, self.matrix)[self.matrix > 0]
            return
        for targets in map(self.context.primary.targets, self.context.target_blocks()):
            yield from (targets[part] for part in blocks(len(targets), _TARGETS_PER_PART))


@dataclass(frozen=True, eq=False)
class AllocationInputs:
    prior: Prior
    target_weights: Array
    """One for each of the prior's targets, not normalised: with them tr AD is a weighted sum."""
    error_variance: Array
    """Infinite for a component that cannot be observed."""
    names: Sequence[str]
    noun: str
    record: Record
    facts: Mapping[str, str]
    places: Places | None = None
    placed: Indices | None = None
    """The component of each of the places, where some components have none."""
    geography: Geography | None = None
    """Where there is a covariance model, and so a field between the candidates."""
    summary: Mapping[str, Any] = field(default_factory=dict)


def require_room(count: int) -> None:
    require_memory(
        8 * _SQUARE_MATRICES_HELD * count**2,
        f"Sharing observations among {count:,} candidates",
        "Give fewer --candidates, or a larger --spacing.",
    )


def require_noise(error_variance: Array, names: Sequence[str]) -> None:
    exact = np.flatnonzero(error_variance <= 0)
    if len(exact):
        where = "" if len(exact) == len(names) else f" at {name_some(names[row] for row in exact.tolist())}"
        raise InputError(
            f"The error variance is {error_variance[exact[0]]:g}{where}, but sharing observations needs one above "
            "0: without noise a second observation adds nothing. Give --error-variance, or use design."
        )


def importance(weights: "Weights | None", subset: Sequence[str], names: Sequence[str]) -> Array:
    """The matrix A of tr AD over the components, or its diagonal."""
    values = np.ones(len(names)) if weights is None else _numbers(weights, names)
    if subset:
        chosen = np.zeros(len(names))
        chosen[_rows_named(subset, names, "subset")] = 1.0
        values = values * (chosen if values.ndim == 1 else np.outer(chosen, chosen))
    require_some_weight(bool(values.any()))
    return values


def aim_at_components(prior: Prior, matrix: Array, criterion: str) -> tuple[Prior, Array]:
    """The prior with the targets that `importance` calls for, and their weights."""
    if matrix.ndim == 2 and criterion == "max-variance":
        raise InputError("A matrix of weights means nothing to max-variance. Use mean-variance, or a subset.")
    if matrix.ndim == 2:
        targets, weights = combinations(prior.components, matrix)
        return replace(prior, targets=targets), weights
    counted = np.flatnonzero(matrix)
    if len(counted) == len(matrix):
        return prior, matrix
    return replace(prior, targets=prior.components[counted]), matrix[counted]


def _numbers(weights: Any, names: Sequence[str]) -> Array:
    try:
        values = np.array(_in_order(weights, names), dtype=float)
    except (TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("The weights are not all numbers. Give numbers of 0 or more.") from None
    if values.shape not in ((len(names),), (len(names), len(names))):
        raise InputError(
            f"The weights have the shape {values.shape}, but there are {len(names):,} components. Give one "
            "number each, or a square matrix with one row each."
        )
    if not np.isfinite(values).all():
        raise InputError("The weights include a value that is missing or infinite. Give finite numbers.")
    if values.ndim == 1:
        check_weights(values, names)
        return values
    return valid_matrix(values, names, "The matrix of weights") if values.any() else values


def _in_order(weights: Any, names: Sequence[str]) -> Any:
    """Weights that come with names, in the components' order and with 0 for those not named."""
    if isinstance(weights, pd.Series | pd.DataFrame) and weights.index.equals(pd.RangeIndex(len(weights))):
        return weights
    if isinstance(weights, pd.DataFrame):
        matrix = np.zeros((len(names), len(names)))
        matrix[np.ix_(*(_rows_named(list(axis), names, "weights") for axis in weights.axes))] = weights
        return matrix
    if isinstance(weights, Mapping | pd.Series):
        pairs, values = dict(weights.items()), np.zeros(len(names))
        values[_rows_named(list(pairs), names, "weights")] = list(pairs.values())
        return values
    return weights


def _rows_named(wanted: Sequence[object], names: Sequence[str], what: str) -> list[int]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    unclear = [repr(str(name)) for name in wanted if len(rows.get(str(name), ())) != 1]
    if unclear:
        raise InputError(
            f"Each name in the {what} must belong to one component, which {name_some(unclear)} does not. "
            f"Choose from {name_some(map(repr, rows), 12)}."
        )
    return [rows[str(name)][0] for name in wanted]
