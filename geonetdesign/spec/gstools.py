"""Models from other tools, with their ranges put on our scale."""

import math
from typing import Any

import numpy as np

from geonetdesign.base.errors import ModelError, warn
from geonetdesign.base.units import Length, parse_length
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.metric import EARTH_RADIUS

_GSTOOLS_FAMILIES = {
    "Exponential": "exponential",
    "Spherical": "spherical",
    "Gaussian": "gaussian",
    "Matern": "matern",
    "Stable": "powered-exponential",
}
# Above this smoothness GSTools evaluates exp(−(t/2)²) in place of the Matern function.
_GSTOOLS_GAUSSIAN_LIMIT = 20.0


def from_gstools(model: Any, *, unit: str | None = None) -> dict[str, Any]:
    """Keywords of Model for the same covariance function as a GSTools CovModel. GSTools itself is never imported."""
    parts = _parts(model)
    shapes = [_shape(part) for part in parts]
    if getattr(model, "temporal", False):
        raise ModelError("This GSTools model has a time axis. Give one of space alone.")
    stretch, anisotropy = _anisotropy(model)
    structure = []
    for part, (family, scale, smoothness) in zip(parts, shapes, strict=True):
        if model.latlon:
            reach = Length(scale / model.geo_scale * EARTH_RADIUS, "m")
            if FAMILIES[family].valid_on_arcs(smoothness or 0.0):
                warn(
                    f"GSTools measures chords, while this {family} covariance will use great-circle arcs, which are "
                    "0.1 % longer at 1,000 km."
                )
        else:
            reach = parse_length(f"{scale * stretch!r} {unit or ''}", "range")
        structure.append((family, part.var, reach, smoothness))
    return {"structure": structure, "nugget": model.nugget, "anisotropy": anisotropy}


def _parts(model: Any) -> list[Any]:
    """The terms of a sum model, which itself holds their nuggets and their anisotropy; or else the model."""
    if _gstools_class(model) not in ("SumModel", "Nugget"):
        return [model]
    if parts := [part for part in model.models if part.var > 0]:
        return parts
    raise ModelError(
        "This GSTools model is only a nugget, so no site tells of another. Add a structure to it."
    )


def _gstools_class(model: Any) -> str | None:
    """A subclass may have changed the function, so it does not count."""
    return type(model).__name__ if type(model).__module__.partition(".")[0] == "gstools" else None


def _shape(model: Any) -> tuple[str, float, float | None]:
    """Our family, range and smoothness."""
    kind = type(model)
    if _gstools_class(model) not in _GSTOOLS_FAMILIES:
        raise ModelError(
            f"A model of type {kind.__name__} cannot be converted. Give one of GSTools' "
            f"{', '.join(_GSTOOLS_FAMILIES)}, or a sum of those."
        )
    family, scale = _GSTOOLS_FAMILIES[kind.__name__], float(model.len_rescaled)
    if family == "matern" and model.nu > _GSTOOLS_GAUSSIAN_LIMIT:
        return "gaussian", 2 * scale, None
    if family == "matern":
        return family, scale / math.sqrt(model.nu), float(model.nu)
    return family, scale, float(model.alpha) if family == "powered-exponential" else None


def _anisotropy(model: Any) -> tuple[float, tuple[float, float] | None]:
    """How much longer the major axis is than GSTools' first, and our azimuth and ratio."""
    if np.all(np.asarray(model.anis) == 1):
        return 1.0, None
    if model.dim != 2:
        raise ModelError(f"This GSTools model is anisotropic in {model.dim} dimensions. Give one with dim=2.")
    # GSTools turns its first axis anticlockwise from east, in radians.
    azimuth, ratio = 90 - math.degrees(model.angles[0]), float(model.anis[0])
    return (1.0, (azimuth % 180, ratio)) if ratio < 1 else (ratio, ((azimuth + 90) % 180, 1 / ratio))
