"""Models drawn from a fit's uncertainty, for designs that do not hang on one guess."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError, warn
from geonetdesign.base.units import Length
from geonetdesign.model.nested import sum_of
from geonetdesign.model.structured import Structured
from geonetdesign.spec.covariances import size_of, solver_terms, stated_keywords
from geonetdesign.spec.model import Model, structures_of

_FARTHEST = 2.5
"""No draw lies more standard deviations than this along any axis."""


def draw_models(model: Model, count: int, seed: int) -> list[Model]:
    """A Latin hypercube from the estimates' asymptotic normal law, on scales that keep every draw valid.

    That law means little where the data hardly place a parameter, so its standard deviation along each
    principal axis is capped at 1: a factor of e, or half the sill for the nugget, or 45° of azimuth.
    """
    centre = _covariance(model)
    names, uncertainty = recorded_uncertainty(model.fit, centre.parameter_values)
    by_kind = {"nugget": centre.sill / 2, "angle": 45.0}
    units = {each.name: by_kind.get(each.kind, each.value) for each in centre.parameters}
    scale = np.array([units[name] for name in names])
    root = _capped_root(uncertainty / np.outer(scale, scale))
    rng = np.random.default_rng(seed)
    strata = np.column_stack([rng.permutation(count) + rng.random(count) for _ in names]) / count
    shifts = np.clip(ndtri(strata), -_FARTHEST, _FARTHEST) @ root
    spreads = dict(zip(names, np.linalg.norm(root, axis=0), strict=True))
    return [_shifted(model, dict(zip(names, shift, strict=True)), spreads, units) for shift in shifts]


def model_parameters(model: Model) -> dict[str, float]:
    """A complete model's parameters as a fit records them, with the range in metres if it has a unit."""
    return _covariance(model).parameter_values


def _covariance(model: Model) -> Structured:
    if not (structure := structures_of(model)):
        raise ModelError("The model has no parameters to draw round. Fit it first.")
    vertical = None if model.vertical_range is None else size_of(model.vertical_range)
    return sum_of(solver_terms(structure, size_of, vertical), model.nugget or 0.0, model.anisotropy)


def recorded_uncertainty(
    fit: Mapping[str, Any] | None, values: Mapping[str, float]
) -> tuple[list[str], Array]:
    """The estimated parameters and their covariance, checked, since people edit model.json."""
    try:
        names = list((fit or {})["estimated"])
        estimates = {name: float((fit or {})["parameters"][name]) for name in names}
        uncertainty = np.array((fit or {})["covariance"], dtype=float).reshape(len(names), len(names))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise _unusable("it needs 'estimated', 'parameters' and a square 'covariance' that agree") from None
    if not names:
        raise ModelError("The fit held every parameter, so --robust has nothing to draw. Leave some out.")
    if len(estimates) < len(names) or not estimates.keys() <= values.keys():
        raise _unusable("its 'estimated' does not agree with this model's parameters, or repeats one")
    if changed := [name for name in names if not math.isclose(estimates[name], values[name], rel_tol=1e-6)]:
        raise _unusable(f"the model's {' and '.join(changed)} changed after it was fitted")
    if not _is_covariance(uncertainty):
        raise _unusable("its 'covariance' is not symmetric and positive semidefinite")
    return names, uncertainty


def _is_covariance(matrix: Array) -> bool:
    known = ~np.isnan(matrix.diagonal())
    block = matrix[np.ix_(known, known)]
    if not np.isfinite(block).all() or (block.diagonal() < 0).any():
        return False
    roots = np.sqrt(np.where(block.diagonal() > 0, block.diagonal(), 1.0))
    correlation = block / np.outer(roots, roots)
    return (
        np.allclose(correlation, correlation.T, atol=1e-6)
        and (np.linalg.eigvalsh(correlation) > -1e-4).all().item()
    )


def _unusable(reason: str) -> ModelError:
    return ModelError(
        f"The model's 'fit' cannot be drawn from: {reason}. Fit the model again, or drop --robust."
    )


def _capped_root(uncertainty: Array) -> Array:
    unknown = np.isnan(uncertainty.diagonal())
    filled = np.where(unknown[:, None] | unknown, np.diag(2.0 * unknown), uncertainty)
    sizes, axes = np.linalg.eigh(filled)
    if sizes[-1] > 1:
        warn(
            "The fit is too uncertain for its standard errors to be taken at face value, so the draws of --robust "
            "are kept nearer to it. To cover models further off, give each of them with --model."
        )
    # The symmetric root does not depend on the signs that LAPACK gives the axes.
    return (axes * np.sqrt(np.clip(sizes, 0.0, 1.0))) @ axes.T


def _shifted(
    model: Model, shifts: Mapping[str, float], spreads: Mapping[str, float], units: Mapping[str, float]
) -> Model:
    """`shifts` and `spreads` are in `units`."""
    centre, values = _covariance(model), {}
    for each in (each for each in centre.parameters if each.name in shifts):
        shift, unit = float(shifts[each.name]), units[each.name]
        if each.kind == "nugget":
            values[each.name] = _nugget(each.value, shift * unit, spreads[each.name] * unit)
        elif each.kind == "angle":
            values[each.name] = (each.value + shift * unit) % 180
        else:
            values[each.name] = min(max(each.value * math.exp(shift), each.lower), each.upper)
    drawn = centre.with_values(values)
    ranges = [
        Length(stated.range.value * (new.range / old.range), stated.range.unit)
        for stated, old, new in zip(structures_of(model), centre.terms, drawn.terms, strict=True)
    ]
    vertical = model.vertical_range
    if vertical is not None:
        vertical = Length(vertical.value * math.exp(shifts.get("vertical_range", 0.0)), vertical.unit)
    return model.replace(**stated_keywords(drawn, ranges, vertical), fit=None)


def _nugget(nugget: float, shift: float, spread: float) -> float:
    """It can rise from 0, but falls only by factors: a smooth model may be singular without it."""
    return nugget + shift if shift >= 0 else nugget * math.exp(shift / max(nugget, spread))
