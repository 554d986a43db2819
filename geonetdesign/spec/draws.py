"""Models drawn from a fit's uncertainty, for designs that do not hang on one guess."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError, warn
from geonetdesign.base.units import Length
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.fitting.space import LEAST_RATIO, LEAST_SMOOTHNESS, NAMES
from geonetdesign.spec.model import Model

_FARTHEST = 2.5
"""No draw lies more standard deviations than this along any axis."""


def draw_models(model: Model, count: int, seed: int) -> list[Model]:
    """A Latin hypercube from the estimates' asymptotic normal law, on scales that keep every draw valid.

    That law means little where the data hardly place a parameter, so its standard deviation along each
    principal axis is capped at 1: a factor of e, or half the sill for the nugget, or 45° of azimuth.
    """
    values = model_parameters(model)
    names, uncertainty = _recorded(model.fit, values)
    units = values | {"nugget": (values["partial_sill"] + values["nugget"]) / 2, "azimuth": 45.0}
    scale = np.array([units[name] for name in names])
    root = _capped_root(uncertainty / np.outer(scale, scale))
    rng = np.random.default_rng(seed)
    strata = np.column_stack([rng.permutation(count) + rng.random(count) for _ in names]) / count
    shifts = np.clip(ndtri(strata), -_FARTHEST, _FARTHEST) @ root
    spreads = dict(zip(names, np.linalg.norm(root, axis=0), strict=True))
    return [_shifted(model, dict(zip(names, shift, strict=True)), spreads) for shift in shifts]


def model_parameters(model: Model) -> dict[str, float]:
    """A complete model's parameters as a fit records them, with the range in metres if it has a unit."""
    if model.range is None or model.partial_sill is None:
        raise ModelError("The model has no parameters to draw round. Fit it first.")
    size = model.range.value if model.range.metres is None else model.range.metres
    shape = model.anisotropy or (0.0, 1.0)
    return dict(
        zip(
            NAMES,
            (model.partial_sill, size, model.nugget or 0.0, model.smoothness or 0.0, *shape),
            strict=True,
        )
    )


def _recorded(fit: Mapping[str, Any] | None, values: Mapping[str, float]) -> tuple[list[str], Array]:
    """The estimated parameters and their covariance, checked, since people edit model.json."""
    try:
        names = list((fit or {})["estimated"])
        estimates = {name: float((fit or {})["parameters"][name]) for name in names}
        uncertainty = np.array((fit or {})["covariance"], dtype=float).reshape(len(names), len(names))
        changed = [name for name in names if not math.isclose(estimates[name], values[name], rel_tol=1e-6)]
    except (KeyError, TypeError, ValueError, OverflowError):
        raise _unusable("it needs 'estimated', 'parameters' and a square 'covariance' that agree") from None
    if not names:
        raise ModelError("The fit held every parameter, so --robust has nothing to draw. Leave some out.")
    if changed:
        raise _unusable(f"the model's {' and '.join(changed)} changed after it was fitted")
    if len(estimates) < len(names) or ("smoothness" in names and not values["smoothness"]):
        raise _unusable("its 'estimated' does not list this model's parameters once each")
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


def _shifted(model: Model, shifts: Mapping[str, float], spreads: Mapping[str, float]) -> Model:
    values = model_parameters(model)
    grown = {name: value * math.exp(shifts.get(name, 0.0)) for name, value in values.items()}
    changes: dict[str, Any] = {"partial_sill": grown["partial_sill"], "fit": None}
    if "nugget" in shifts:
        half_sill = (values["partial_sill"] + values["nugget"]) / 2
        changes["nugget"] = _nugget(
            values["nugget"], shifts["nugget"] * half_sill, spreads["nugget"] * half_sill
        )
    if "smoothness" in shifts:
        largest = FAMILIES[model.covariance_name].largest_smoothness or math.inf
        changes["smoothness"] = min(max(grown["smoothness"], LEAST_SMOOTHNESS), largest)
    if "ratio" in shifts or "azimuth" in shifts:
        azimuth = values["azimuth"] + 45 * shifts.get("azimuth", 0.0)
        changes["anisotropy"] = (azimuth % 180, min(max(grown["ratio"], LEAST_RATIO), 1.0))
    if model.range is not None:
        changes["range"] = Length(model.range.value * math.exp(shifts.get("range", 0.0)), model.range.unit)
    return model.replace(**changes)


def _nugget(nugget: float, shift: float, spread: float) -> float:
    """It can rise from 0, but falls only by factors: a smooth model may be singular without it."""
    return nugget + shift if shift >= 0 else nugget * math.exp(shift / max(nugget, spread))
