"""A warning for predictions beyond limits that the measurements keep to, which kriging knows nothing of."""

from collections.abc import Iterable

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import counted, warn
from geonetdesign.results.phrases import number

_FEWEST = 5
_CEILINGS = (1.0, 100.0)
"""Of fractions and percentages. One counts only if the measurements come this close to it:"""
_NEAR_CEILING = 0.9


def warn_of_strays(name: str | None, measured: Array, predicted: Iterable[Array]) -> None:
    """Both are in the measurements' unit, with NaN for gaps. The predictions may come in parts."""
    measured = measured[np.isfinite(measured)]
    if len(measured) < _FEWEST:
        return
    low, high = _limits(measured)
    slack, counts, least, most = 1e-7 * np.abs(measured).max(), np.zeros(3, dtype=int), np.inf, -np.inf
    for part in predicted:
        part = part[np.isfinite(part)]
        counts += (part < low - slack).sum(), (part > high + slack).sum(), len(part)
        least, most = part.min(initial=least), part.max(initial=most)
    for count, side, limit, farthest in ((counts[0], "below", low, least), (counts[1], "above", high, most)):
        if count:
            remedy = (
                "Give --transform log" if side == "below" and measured.min() > 0 else "Transform the values"
            )
            warn(
                f"No measurement{f' of {name}' if name else ''} is {side} {limit:g}, but {count:,} of the "
                f"{counted(counts[2], 'prediction')} {'is' if count == 1 else 'are'}, as far as "
                f"{number(farthest, 3)}. Kriging keeps to no limits. {remedy}, or read those as {limit:g}."
            )


def _limits(measured: Array) -> tuple[float, float]:
    if measured.min() < 0:
        return -np.inf, 0.0 if measured.max() <= 0 else np.inf
    return 0.0, next((each for each in _CEILINGS if _NEAR_CEILING * each <= measured.max() <= each), np.inf)
