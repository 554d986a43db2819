"""Where to start climbing: the peaks of a coarse scan over everything that the data make plausible.

The scan runs over the guesses that the parameters offer, the size of the lengths and the share of the nugget.
Several lengths, or several variances, keep the proportions that they have in the template. The overall variance needs
no scan: the factor on the whole matrix that gives the highest likelihood has a closed form.
"""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import Fitted, ParameterSpace

_NUGGET_SHARES = (0.002, 0.15, 1.5)
# The likelihood of a family that reaches 0 ripples as the range passes each distance between stations.
_RANGES, _RIPPLED_RANGES = 10, 36
_VERTICAL_RANGES = 4
_PEAKS, _RIPPLED_PEAKS = 3, 6
# Factors from a half to 2, closest together round 1, where a higher ripple is most likely.
_HOPS = np.exp(0.7 * np.sinh(np.linspace(-2, 2, 41)) / np.sinh(2))


def scan(sample: Sample, space: ParameterSpace[Fitted]) -> list[Fitted]:
    """The best few peaks along the range, and the best start for each size of nugget and each shape."""
    shapes = _shapes(sample, space)
    shares = _NUGGET_SHARES if space.of_kind("nugget") else (0.0,)
    grid = [
        [
            [rescaled(sample, space, _shared_out(sample, space, sized, share)) for share in shares]
            for sized in _sizes(sample, space, shape)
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
    chosen = peaks[: _PEAKS if space.template.is_smooth else _RIPPLED_PEAKS]
    for axis in (0, 2):
        chosen += {index[axis]: index for index in reversed(order)}.values()
    return [grid[shape][length][share][1] for shape, length, share in dict.fromkeys(chosen)]


def hops(sample: Sample, space: ParameterSpace[Fitted], top: Fitted, length: str, count: int) -> list[Fitted]:
    """The best other ripples near `top`, found by varying one length at a constant slope of the variogram."""
    term = next(each.term for each in space.free if each.name == length)
    moved = [length, *(each.name for each in top.parameters if each.kind == "variance" and each.term == term)]
    tried = [rescaled(sample, space, scaled(top, moved, hop)) for hop in _HOPS]
    scores = np.array([score for score, _ in tried])
    others = _is_peak(scores) & np.isfinite(scores) & ~np.isclose(_HOPS, 1)
    return [tried[index][1] for index in np.argsort(-scores, kind="stable") if others[index]][:count]


def scaled(covariance: Fitted, names: Iterable[str], factor: float) -> Fitted:
    values = covariance.parameter_values
    return covariance.with_values({name: values[name] * factor for name in names})


def practical_ranges(sample: Sample, count: int = _RANGES) -> Array:
    """From the closest stations to well beyond the farthest."""
    lengths = sample.pairs.spans()
    rank = min(len(sample) // 4, len(lengths) - 1)
    near = np.partition(lengths, rank)[rank]
    return np.geomspace(near, 4 * lengths.max(), count)


def rescaled(sample: Sample, space: ParameterSpace[Fitted], guess: Fitted) -> tuple[float, Fitted]:
    """The guess's log-likelihood once its free variances are scaled to suit the data, and the guess then."""
    guess = space.covariance(space.point(guess))
    evaluation = sample.evaluate(guess)
    if evaluation is None or not space.of_kind("variance"):
        return -math.inf if evaluation is None else evaluation.value, guess
    value, scale, freedom = evaluation.value, evaluation.best_scale, evaluation.freedom
    del evaluation
    variances = [each.name for each in guess.parameters if each.is_variance and each.value]
    better = space.covariance(space.point(scaled(guess, variances, scale)))
    if set(variances) <= set(space.limits) and not sample.sites.error_variance.any():
        return value + freedom * (scale - 1 - math.log(scale)) / 2, better
    evaluation = sample.evaluate(better)
    return (value, guess) if evaluation is None or evaluation.value < value else (evaluation.value, better)


def _shapes(sample: Sample, space: ParameterSpace[Fitted]) -> list[Fitted]:
    guesses = {
        each.name: np.unique(np.clip(each.guesses, *space.limits[each.name])).tolist()
        for each in space.free
        if each.guesses
    }
    for each in (each for each in space.free if each.vertical):
        drops = sample.pairs.spans(vertical=True)
        guesses[each.name] = np.geomspace(
            np.quantile(drops, 0.02) / 2, drops.max(), _VERTICAL_RANGES
        ).tolist()
    combinations = itertools.product(*guesses.values())
    return [space.template.with_values(dict(zip(guesses, each, strict=True))) for each in combinations]


def _sizes(sample: Sample, space: ParameterSpace[Fitted], shape: Fitted) -> list[Fitted]:
    """The shape with its free lengths at each size worth trying."""
    lengths = [each.name for each in space.free if each.kind == "length" and not each.vertical]
    if not lengths:
        return [shape]
    # Without a nugget, two close stations can rule out all but the shortest ranges.
    shortest = sample.pairs.spans().min() / 2
    wanted = [shortest, *practical_ranges(sample, _RANGES if shape.is_smooth else _RIPPLED_RANGES)]
    name = max(lengths, key=shape.parameter_values.__getitem__)
    value = shape.parameter_values[name]
    reach = min(max(shape.practical_range_of(name), 1e-3 * value), 1e3 * value)
    return [scaled(shape, lengths, float(size) / reach) for size in wanted]


def _shared_out(sample: Sample, space: ParameterSpace[Fitted], shape: Fitted, share: float) -> Fitted:
    """The shape with the sample's variance, of which the nugget has `share` times as much as the rest."""
    variances = {each.name: each.value for each in shape.parameters if each.kind == "variance"}
    rest, total = sample.variance / (1 + share), sum(variances.values())
    nuggets = dict.fromkeys(space.of_kind("nugget"), share * rest)
    return shape.with_values({name: rest * (value / total) for name, value in variances.items()} | nuggets)


def _is_peak(scores: Array) -> Mask:
    padded = np.pad(scores, 1, constant_values=-np.inf)
    return (scores > padded[:-2]) & (scores >= padded[2:])
