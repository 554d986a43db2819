"""Uphill from one start, by Newton steps in a trust region.

SciPy's bounded minimisers can neither use the average information, which saves most of the O(n³)
evaluations, nor step back from parameters at which the matrix is singular.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np
import scipy

from geonetdesign.base.arrays import Array
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import Fitted, ParameterSpace

MOST_STEPS = 300
_LONGEST_STEP = 3.0
# Below this gain the top is near, where secant updates converge faster than the average information.
_NEAR_THE_TOP = 0.3


@dataclass(frozen=True)
class Peak(Generic[Fitted]):
    covariance: Fitted
    value: float
    converged: bool = True
    blocked: bool = False
    """The likelihood was still rising where the covariance matrix became too nearly singular."""


def climb(
    sample: Sample,
    space: ParameterSpace[Fitted],
    start: Fitted,
    tick: Callable[[], None],
    steps: int = MOST_STEPS,
) -> Peak[Fitted] | None:
    """The nearest maximum, or None if the start is singular. `tick` is called at every step."""
    peak = _ascend(sample, space, start, tick, steps)
    if peak is None or not peak.blocked:
        return peak
    # The shape can go no further, but the variances may still have some way to go.
    variances = space.holding(peak.covariance, [each.name for each in space.free if not each.is_variance])
    return replace(_ascend(sample, variances, peak.covariance, tick, MOST_STEPS) or peak, blocked=True)


def _ascend(
    sample: Sample, space: ParameterSpace[Fitted], start: Fitted, tick: Callable[[], None], steps: int
) -> Peak[Fitted] | None:
    point, (lower, upper) = space.point(start), space.bounds
    trial = sample.evaluate(space.covariance(point))
    if trial is None or not len(point):
        return None if trial is None else Peak(space.covariance(point), trial.value)
    value, (gradient, curvature) = trial.value, space.derivatives(trial, point)
    tolerance, radius, blocked = sample.least_gain, 1.0, False
    for _ in range(steps):
        tick()
        step = _best_step(
            gradient, curvature, np.maximum(lower - point, -radius), np.minimum(upper - point, radius)
        )
        promised, length = gradient @ step - step @ curvature @ step / 2, float(np.abs(step).max())
        if promised < tolerance or (blocked and radius < 1e-4):
            return Peak(space.covariance(point), value, blocked=blocked and radius < 1e-3)
        del trial  # Frees one large matrix before the next is made.
        trial = sample.evaluate(space.covariance(point + step))
        if trial is None or trial.value <= value:
            radius, blocked = length / 4, blocked or trial is None
            continue
        gain, (new_gradient, information) = trial.value - value, space.derivatives(trial, point + step)
        updated = _secant_update(curvature, step, gradient - new_gradient) if gain < _NEAR_THE_TOP else None
        curvature = information if updated is None else updated
        point, value, gradient = np.clip(point + step, lower, upper), trial.value, new_gradient
        radius = length / 2 if gain < promised / 4 else min(max(radius, 2 * length), _LONGEST_STEP)
        blocked = blocked and length > radius / 4
    return Peak(space.covariance(point), value, converged=False)


def _best_step(gradient: Array, curvature: Array, lower: Array, upper: Array) -> Array:
    """The top of the quadratic model within a box."""
    sizes, axes = np.linalg.eigh(curvature)
    roots = np.sqrt(np.maximum(sizes, 1e-9))
    aim = axes.T @ gradient / roots
    newton = axes @ (aim / roots)
    if ((lower <= newton) & (newton <= upper)).all():
        return newton
    return scipy.optimize.lsq_linear(
        roots[:, None] * axes.T, aim, (lower, upper), method="bvls", tol=1e-15, max_iter=30
    ).x


def _secant_update(curvature: Array, step: Array, change: Array) -> Array | None:
    """The BFGS update, or None where the likelihood does not curve downwards along the step."""
    pushed = curvature @ step
    if not min(change @ step, pushed @ step) > 1e-300:
        return None
    return curvature + np.outer(change, change) / (change @ step) - np.outer(pushed, pushed) / (pushed @ step)
