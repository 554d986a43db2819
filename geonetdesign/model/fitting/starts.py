"""Where to start climbing: the peaks of a coarse scan over everything that the data make plausible."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import ParameterSpace, with_parameters
from geonetdesign.model.stationary import Stationary

_NUGGET_SHARES = (0.002, 0.15, 1.5)
_SMOOTHNESSES = (0.5, 1.7)
_ANISOTROPIES = tuple({"azimuth": azimuth, "ratio": 0.5} for azimuth in (0.0, 45.0, 90.0, 135.0))
# The likelihood of a family that reaches 0 ripples as the range passes each distance between stations.
_RANGES, _RIPPLED_RANGES = 10, 36
_PEAKS, _RIPPLED_PEAKS = 3, 6
# Factors from a half to 2, closest together round 1, where a higher ripple is most likely.
_HOPS = np.exp(0.7 * np.sinh(np.linspace(-2, 2, 41)) / np.sinh(2))


def scan(sample: Sample, space: ParameterSpace) -> list[Stationary]:
    """The best few peaks along the range, and the best start for each size of nugget and each shape."""
    shapes = _shapes(space)
    shares = _NUGGET_SHARES if "nugget" in space.limits else (0.0,)
    grid = [
        [
            [_scaled(sample, space, shape, length, share) for share in shares]
            for length in _ranges(sample, shape, space)
        ]
        for shape in shapes
    ]
    scores = np.array([[[score for score, _ in row] for row in plane] for plane in grid])
    order = [np.unravel_index(flat, scores.shape) for flat in np.argsort(-scores, axis=None, kind="stable")]
    order = [index for index in order if np.isfinite(scores[index])]
    profile = scores.max(axis=2)
    peaks = [
        index
        for index in order
        if scores[index] == profile[index[:2]] and _is_peak(profile[index[0]])[index[1]]
    ]
    chosen = peaks[: _RIPPLED_PEAKS if space.template.family.compact else _PEAKS]
    for axis in (0, 2):
        chosen += {index[axis]: index for index in reversed(order)}.values()
    return [grid[shape][length][share][1] for shape, length, share in dict.fromkeys(chosen)]


def hops(sample: Sample, space: ParameterSpace, top: Stationary, count: int) -> list[Stationary]:
    """The best other ripples near `top`, found by varying the range at a constant slope of the variogram."""
    tried = [
        _rescaled(
            sample,
            space,
            with_parameters(top, {"range": top.range * hop, "partial_sill": top.partial_sill * hop}),
        )
        for hop in _HOPS
    ]
    scores = np.array([score for score, _ in tried])
    others = _is_peak(scores) & np.isfinite(scores) & ~np.isclose(_HOPS, 1)
    return [tried[index][1] for index in np.argsort(-scores, kind="stable") if others[index]][:count]


def _shapes(space: ParameterSpace) -> list[Stationary]:
    smoothnesses: Sequence[dict[str, float]] = [{}]
    if "smoothness" in space.limits:
        inside = np.unique(np.clip(_SMOOTHNESSES, *space.limits["smoothness"]))
        smoothnesses = [{"smoothness": float(value)} for value in inside]
    anisotropies = _ANISOTROPIES if "ratio" in space.limits else ({},)
    return [with_parameters(space.template, a | b) for a, b in itertools.product(smoothnesses, anisotropies)]


def _ranges(sample: Sample, shape: Stationary, space: ParameterSpace) -> Array:
    """Practical ranges from the closest stations to well beyond the farthest."""
    if "range" not in space.limits:
        return np.array([shape.range])
    lengths = sample.pairs.lengths
    near = np.partition(lengths, len(sample) // 4)[len(sample) // 4]
    practical = np.geomspace(near, 4 * lengths.max(), _RIPPLED_RANGES if shape.family.compact else _RANGES)
    # Without a nugget, two close stations can rule out all but the shortest ranges.
    ranges = np.append(lengths.min() / 2, practical)
    return ranges / np.clip(shape.family.practical_range(shape.smoothness), 1e-3, 1e3)


def _scaled(
    sample: Sample, space: ParameterSpace, shape: Stationary, length: float, share: float
) -> tuple[float, Stationary]:
    partial_sill = sample.variance / (1 + share)
    guess = {"range": length, "partial_sill": partial_sill, "nugget": share * partial_sill}
    return _rescaled(sample, space, with_parameters(shape, guess))


def _rescaled(sample: Sample, space: ParameterSpace, guess: Stationary) -> tuple[float, Stationary]:
    """The guess with its free variances scaled to suit the data, and its log-likelihood."""
    guess = space.covariance(space.point(guess))
    evaluation = sample.evaluate(guess)
    if evaluation is None or "partial_sill" not in space.limits:
        return -math.inf if evaluation is None else evaluation.value, guess
    value, scale, freedom = evaluation.value, evaluation.best_scale, evaluation.freedom
    del evaluation
    variances = {"partial_sill": guess.partial_sill * scale, "nugget": guess.nugget * scale}
    scaled = space.covariance(space.point(with_parameters(guess, variances)))
    if ("nugget" in space.limits or not guess.nugget) and not sample.sites.error_variance.any():
        return value + freedom * (scale - 1 - math.log(scale)) / 2, scaled
    evaluation = sample.evaluate(scaled)
    return (value, guess) if evaluation is None or evaluation.value < value else (evaluation.value, scaled)


def _is_peak(scores: Array) -> Mask:
    padded = np.pad(scores, 1, constant_values=-np.inf)
    return (scores > padded[:-2]) & (scores >= padded[2:])
