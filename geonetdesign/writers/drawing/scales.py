"""The range of values that a colour ramp covers, in QGIS styles and figures alike."""

import math
from collections.abc import Iterable

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.surface import Surface
from geonetdesign.writers.content.names import split_name

_ONE_SCALE = ("variance_before", "variance_after", "variance_proposal")
_PIXELS = 900


def sharing(name: str, among: Iterable[str]) -> list[str]:
    """Of some rasters or columns, those that are on this one's scale, itself included."""
    if not name.startswith(_ONE_SCALE):
        return [name]
    return [
        each for each in among if each.startswith(_ONE_SCALE) and split_name(each)[1] == split_name(name)[1]
    ]


def span(name: str, finite: Array) -> tuple[float, float, bool]:
    """The ends of the scale, and whether values lie beyond them. A change that is anywhere a loss is centred on 0."""
    if is_loss(name, finite.min(), finite.max()):
        reach = cap(np.abs(finite))
        end = reach or float(np.abs(finite).max())
        return -end, end, reach is not None
    low, high = 0.0 if name.startswith("variance_reduction") else float(finite.min()), cap(finite)
    return low, float(finite.max()) if high is None else high, high is not None


def is_loss(name: str, low: float, high: float) -> bool:
    return name.startswith("variance_reduction") and low < -1e-6 * abs(high)


def thinned(surface: Surface) -> tuple[Array, int]:
    """About as many cells as a map has pixels, and the step between them."""
    step = math.ceil(max(surface.grid.width, surface.grid.height) / _PIXELS)
    return surface.to_array() if step == 1 else surface.every(step), step


def finite_values(arrays: Iterable[Array]) -> Array:
    return np.concatenate([each[np.isfinite(each)] for each in arrays])


def cap(finite: Array) -> float | None:
    """Where to end the scale, if a few extreme cells would leave the rest of the map one colour."""
    if len(finite) < 500:
        return None
    usual = float(np.quantile(finite, 0.98))
    return usual if finite.min() < usual < (finite.min() + finite.max()) / 2 else None
