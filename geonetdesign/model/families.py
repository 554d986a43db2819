"""The covariance families, each a correlation function of t = distance / range, scaled as in gstat."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, kve

from geonetdesign.base.arrays import Array

PRACTICAL_CORRELATION = 0.05
Curve = Callable[[Array, float], Array]


@dataclass(frozen=True)
class ExponentialForm:
    """A correlation written as polynomial(s)·exp(−s), with s = t or t²; compiled code evaluates these."""

    polynomial: tuple[float, ...]
    squared: bool = False

    def decay(self) -> "ExponentialForm":
        """The same form for −t·ρ'(t)."""
        terms = [*self.polynomial, 0.0]
        factor = 2.0 if self.squared else 1.0
        shifted = (factor * (terms[i] - (i + 1) * terms[i + 1]) for i in range(len(self.polynomial)))
        return ExponentialForm((0.0, *shifted), self.squared)


@dataclass(frozen=True)
class Family:
    """Every callable takes the smoothness last; families without one ignore it."""

    name: str
    correlation: Curve
    decay: Curve
    """−t·ρ'(t): the derivative of the correlation by the logarithm of the range."""
    last_smoothness_on_arcs: float
    """Up to this smoothness the family is valid on great-circle arcs."""
    exponential_form: Callable[[float], ExponentialForm | None] = lambda smoothness: None
    largest_smoothness: float | None = None
    """None where the family has no smoothness parameter."""
    compact: bool = False
    slow: bool = False
    """Whether a table of the curve is much faster than the curve."""
    curvature: Callable[[float], float] = lambda smoothness: math.inf
    """−ρ''(0): finite only where the field is differentiable."""

    def valid_on_arcs(self, smoothness: float) -> bool:
        return smoothness <= self.last_smoothness_on_arcs

    def practical_range(self, smoothness: float) -> float:
        """The t at which the correlation has fallen to 5 %, or to 0 where it gets there."""
        if self.compact:
            return 1.0
        # Every run asks, and importing a root finder would take far longer than closing in on a grid.
        low, high = -200.0, 15.0
        if (ends := self.correlation(np.exp([low, high]), smoothness) - PRACTICAL_CORRELATION).prod() > 0:
            return 0.0 if ends[0] < 0 else math.inf
        for _ in range(14):
            grid = np.linspace(low, high, 17)
            above = np.count_nonzero(self.correlation(np.exp(grid[1:-1]), smoothness) > PRACTICAL_CORRELATION)
            low, high = grid[above : above + 2]
        return math.exp(high)

    def __reduce__(self) -> tuple[Callable[[str], "Family"], tuple[str]]:
        return _family, (self.name,)


def _bessel_term(t: Array, smoothness: float, power: float, order: float, at_zero: float) -> Array:
    """t^power · K_order(t) over the Matern constant, in logarithms so that neither factor overflows."""
    t = np.minimum(t, 1e4)
    with np.errstate(all="ignore"):
        constant = (1 - smoothness) * math.log(2) - gammaln(smoothness)
        term = np.exp(constant + power * np.log(t) - t + np.log(kve(order, t)))
    return np.where(np.isfinite(term), term, at_zero)


def _matern_form(smoothness: float) -> ExponentialForm | None:
    if smoothness not in (0.5, 1.5, 2.5, 3.5, 4.5):
        return None
    order = int(smoothness)
    return ExponentialForm(
        tuple(2**i * math.comb(order, i) / math.perm(2 * order, i) for i in range(order + 1))
    )


def _spherical(t: Array, smoothness: float) -> Array:
    inside = np.minimum(t, 1.0)
    return (1 - inside) ** 2 * (1 + inside / 2)


_DEFINITIONS = (
    Family(
        "exponential",
        correlation=lambda t, _: np.exp(-t),
        decay=lambda t, _: t * np.exp(-t),
        last_smoothness_on_arcs=math.inf,
        exponential_form=lambda _: ExponentialForm((1.0,)),
    ),
    Family(
        "spherical",
        correlation=_spherical,
        decay=lambda t, _: 1.5 * t * np.maximum(1 - t * t, 0.0),
        last_smoothness_on_arcs=math.inf,
        compact=True,
    ),
    Family(
        "gaussian",
        correlation=lambda t, _: np.exp(-t * t),
        decay=lambda t, _: 2 * t * t * np.exp(-t * t),
        last_smoothness_on_arcs=-math.inf,
        exponential_form=lambda _: ExponentialForm((1.0,), squared=True),
        curvature=lambda _: 2.0,
    ),
    Family(
        "matern",
        correlation=lambda t, nu: np.minimum(_bessel_term(t, nu, nu, nu, at_zero=1.0), 1.0),
        decay=lambda t, nu: _bessel_term(t, nu, nu + 1, nu - 1, at_zero=0.0),
        last_smoothness_on_arcs=0.5,
        exponential_form=_matern_form,
        largest_smoothness=30.0,
        slow=True,
        curvature=lambda nu: 1 / (2 * (nu - 1)) if nu > 1 else math.inf,
    ),
    Family(
        "powered-exponential",
        correlation=lambda t, power: np.exp(-(t**power)),
        decay=lambda t, power: power * t**power * np.exp(-(t**power)),
        last_smoothness_on_arcs=1.0,
        largest_smoothness=2.0,
        curvature=lambda power: 2.0 if power == 2 else math.inf,
    ),
)
FAMILIES = {family.name: family for family in _DEFINITIONS}


def _family(name: str) -> Family:
    return FAMILIES[name]
