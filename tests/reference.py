"""A plain from-scratch evaluator that shares no code with the package, and random problems to compare on."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gamma, kv

RADIUS = 6_371_008.8
CRITERIA = (
    "max-variance",
    "mean-variance",
    "covariance-parameters",
    "max-empirical",
    "mean-empirical",
    "mean-adjusted",
    "trend-parameters",
    "entropy",
)


@dataclass(frozen=True)
class Field:
    """Coordinates are (x, y), or (longitude, latitude) with the range in metres when `sphere` is set."""

    family: str = "exponential"
    partial_sill: float = 1.0
    range: float = 1.0
    nugget: float = 0.0
    smoothness: float = 0.0
    anisotropy: tuple | None = None
    sphere: bool = False
    estimated: tuple = ("partial_sill", "range")
    likelihood: str = "ml"

    def distance(self, a, b):
        a, b = np.asarray(a, float)[:, None], np.asarray(b, float)[None]
        if self.sphere:
            a, b = np.radians(a), np.radians(b)
            halves = np.sin((a - b) / 2) ** 2
            sine = np.sqrt(halves[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * halves[..., 0])
            limit = {"gaussian": -1, "matern": 0.5, "powered-exponential": 1}.get(self.family, np.inf)
            return 2 * RADIUS * (sine if self.smoothness > limit else np.arcsin(np.minimum(sine, 1)))
        dx, dy = np.moveaxis(a - b, -1, 0)
        azimuth, ratio = self.anisotropy or (0, 1)
        off_axis = np.arctan2(dx, dy) - np.radians(azimuth)
        return np.hypot(dx, dy) * np.hypot(np.cos(off_axis), np.sin(off_axis) / ratio)

    def curves(self, t):
        """The correlation and its derivative by t, for t above 0."""
        nu = self.smoothness
        if self.family == "spherical":
            return np.where(t < 1, 1 - 1.5 * t + 0.5 * t**3, 0), np.where(t < 1, 1.5 * t**2 - 1.5, 0)
        if self.family == "matern":
            factor = 2 ** (1 - nu) / gamma(nu) * t**nu
            return factor * kv(nu, t), -factor * kv(nu - 1, t)
        power = {"exponential": 1, "gaussian": 2}.get(self.family, nu)
        return np.exp(-(t**power)), -power * t ** (power - 1) * np.exp(-(t**power))

    def covariance(self, a, b):
        h = self.distance(a, b)
        correlation, _ = self.curves(np.where(h > 0, h, 1) / self.range)
        return np.where(h > 0, self.partial_sill * correlation, self.partial_sill + self.nugget)

    def derivatives(self, a, b):
        h = self.distance(a, b)
        correlation, slope = self.curves(np.where(h > 0, h, 1) / self.range)
        by_name = {
            "partial_sill": np.where(h > 0, correlation, 1),
            "range": -self.partial_sill * slope * h / self.range**2,
            "nugget": (h == 0) * 1.0,
        }
        return [by_name[name] for name in self.estimated]

    def nudged(self, name, step):
        return replace(self, **{name: getattr(self, name) + step})


def polynomial_basis(xy, trend):
    x, y = np.asarray(xy, float).T
    terms = {"known": 0, "constant": 1, "linear": 3, "quadratic": 6}[trend]
    return np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])[:, :terms]


def solve(field, xy, basis, target_xy, target_basis, error_variance=0.0):
    """The bordered kriging system: its matrix, weights with multipliers, and the variances."""
    count, terms = basis.shape
    data = field.covariance(xy, xy) + np.eye(count) * error_variance
    bordered = np.block([[data, basis], [basis.T, np.zeros((terms, terms))]])
    sides = np.vstack([field.covariance(xy, target_xy), target_basis.T])
    solution = np.linalg.solve(bordered, sides)
    return bordered, solution, field.partial_sill + field.nugget - (solution * sides).sum(axis=0)


def variance(field, xy, target_xy, trend="constant", error_variance=0.0):
    """Kriging variances under a polynomial trend."""
    xy, target_xy = np.asarray(xy, float), np.asarray(target_xy, float)
    centre, scale = xy.mean(axis=0), np.ptp(xy, axis=0).max() or 1.0
    bases = [polynomial_basis((points - centre) / scale, trend) for points in (xy, target_xy)]
    return solve(field, xy, bases[0], target_xy, bases[1], error_variance)[2]


def evaluate(field, xy, basis, target_xy, target_basis, weights=None, error_variance=0.0):
    """All eight criteria of one design, straight from their definitions."""
    count = len(xy)
    bordered, solution, kriging = solve(field, xy, basis, target_xy, target_basis, error_variance)
    data, lambdas = bordered[:count, :count], solution[:count]
    inverse = np.linalg.inv(data)
    projector = np.linalg.inv(bordered)[:count, :count]
    middle = projector if field.likelihood == "reml" else inverse
    among, towards = field.derivatives(xy, xy), field.derivatives(xy, target_xy)
    information = np.array([[np.trace(middle @ a @ middle @ b) / 2 for a in among] for b in among])
    root = np.sqrt(np.diag(information))
    uncertainty = np.linalg.inv(information / np.outer(root, root)) / np.outer(root, root)
    weight_slopes = np.array([projector @ (c - s @ lambdas) for s, c in zip(among, towards, strict=True)])
    empirical = kriging + np.einsum("ij,iax,jax->x", uncertainty, weight_slopes, data @ weight_slopes)
    slopes = np.array(
        [
            (name != "range") - 2 * (lambdas * c).sum(axis=0) + (lambdas * (s @ lambdas)).sum(axis=0)
            for name, s, c in zip(field.estimated, among, towards, strict=True)
        ]
    )
    variance_of_estimate = np.einsum("ij,ix,jx->x", uncertainty, slopes, slopes)
    adjusted = empirical + variance_of_estimate / np.where(kriging > 1e-11, 2 * kriging, np.inf)
    return {
        "max-variance": kriging.max(),
        "mean-variance": np.average(kriging, weights=weights),
        "covariance-parameters": -np.linalg.slogdet(information)[1],
        "max-empirical": empirical.max(),
        "mean-empirical": np.average(empirical, weights=weights),
        "mean-adjusted": np.average(adjusted, weights=weights),
        "trend-parameters": -np.linalg.slogdet(basis.T @ inverse @ basis)[1],
        "entropy": -np.linalg.slogdet(data)[1],
    }
