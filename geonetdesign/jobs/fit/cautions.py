"""What a user should know before trusting a fit."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.errors import about, warn
from geonetdesign.jobs.common.assumptions import (
    warn_of_chords,
)
from geonetdesign.model.covariance import Parameter
from geonetdesign.model.fitting.estimate import Estimate
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.space import RANGE_MARGIN
from geonetdesign.model.structured import LEAST_RATIO, Structured

_UNCORRELATED = 0.05
_SAME = 0.01
_STATIONS_FOR_A_CORRELATION = 20
"""With fewer, even independent pairs leave a correlation a standard error of 0.25."""


def warn_about_shapes(estimate: Estimate[Any], covariance: Structured) -> None:
    """How the climb ended, and the limits that it ran into. `covariance` has the estimate's terms."""
    peak = estimate.peak
    warn_of_chords(covariance)
    if not peak.converged:
        warn(
            "The fit did not converge, so its likelihood may not be the highest. Hold a parameter, and try again."
        )
    if peak.blocked:
        warn(
            "The fit stopped at a boundary, where the covariance becomes singular, with the likelihood still rising. "
            "Leave --nugget out so that it is estimated, or use a rougher covariance."
        )
    named = {each.name: each for each in covariance.parameters}
    for name, side in estimate.boundaries.items():
        warn(f"The {spoken(named[name])} sits on its {side} boundary: {_meaning(named[name], side)}")


def warn_about(estimate: Estimate[Structured], sample: Sample) -> None:
    warn_about_shapes(estimate, estimate.covariance)
    _warn_of_twins(estimate)
    _warn_of_vague(_vague(estimate), ", or allow for it with --robust")
    if _neighbour_correlation(estimate, sample) < _UNCORRELATED:
        warn(
            "Under this fit even neighbouring stations are almost uncorrelated, so it says little about where to "
            "measure. Add stations close to existing ones, or hold --range at a value known from elsewhere."
        )


def warn_about_members(estimates: Mapping[str, Estimate[Structured]]) -> None:
    """From each variable's part of a joint fit. What they share is said once."""
    first = next(iter(estimates.values()))
    _warn_of_twins(first)
    _warn_of_vague([each for each in _vague(first) if not each.is_variance])
    for name, own in estimates.items():
        with about(name):
            _warn_of_vague([each for each in _vague(own) if each.is_variance], can_hold=False)
        if len(own.errors) < _STATIONS_FOR_A_CORRELATION:
            warn(
                f"The correlations of {name} with the other variables rest on its {len(own.errors)} stations, so they "
                "may be chance, and cokriging may promise too much. Measure it at more, or drop --cokriging."
            )


def _warn_of_twins(estimate: Estimate[Structured]) -> None:
    if twins := _twins(estimate):
        warn(
            f"Structures {_listed([str(number) for number in twins])} came out with the same range, so they "
            "only share out one term's sill. Fit fewer --structures."
        )


def _vague(estimate: Estimate[Structured]) -> list[Parameter]:
    named, twins = {each.name: each for each in estimate.covariance.parameters}, _twins(estimate)
    return [named[name] for name in estimate.barely_identified if named[name].term not in twins]


def _warn_of_vague(vague: Sequence[Parameter], otherwise: str = "", *, can_hold: bool = True) -> None:
    if not vague:
        return
    verb, which = ("is", "it") if len(vague) == 1 else ("are", "one")
    remedy = f"Hold {which} at a value known from elsewhere" if can_hold else "Add stations, or hold --range"
    if any(each.term for each in vague):
        remedy = "Fit fewer --structures"
    warn(
        f"The {_listed([spoken(each) for each in vague])} {verb} barely identified by these stations: very different "
        f"values fit as well. {remedy}{otherwise}."
    )


def spoken(parameter: Parameter) -> str:
    words = {"ratio": "anisotropy ratio"}.get(parameter.stem, parameter.stem.replace("_", " "))
    return words if parameter.term is None else f"{words} of structure {parameter.term}"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _twins(estimate: Estimate[Structured]) -> list[int]:
    """The numbers of the fitted terms that another term repeats."""
    fitted = [
        each for each in enumerate(estimate.covariance.terms, 1) if f"range_{each[0]}" in estimate.names
    ]
    alike = (
        (first, second)
        for (first, one), (second, other) in combinations(fitted, 2)
        if np.allclose([one.range, one.smoothness], [other.range, other.smoothness], rtol=_SAME, atol=0)
    )
    return sorted({number for pair in alike for number in pair})


def _meaning(parameter: Parameter, side: str) -> str:
    """What an estimate on that limit says about the data, and what to do."""
    meanings = {
        ("partial_sill", "lower"): "the nugget or the error variance explains all the variation.",
        ("partial_sill", "upper"): "the held parameters do not suit the data. Leave them out.",
        ("range", "lower"): "no correlation shows at the distances between these stations.",
        (
            "range",
            "upper",
        ): f"at {RANGE_MARGIN:g} times the longest distance, the variogram still does not level off. "
        "Try a trend or a covariate, or hold --range.",
        ("nugget", "lower"): "it is estimated as 0. Give --nugget 0 to hold it there."
        if parameter.value == 0
        else "only a trace is kept, without which the covariance would be singular.",
        ("vertical_range", "lower"): "no correlation shows between different depths. Check their unit.",
        (
            "vertical_range",
            "upper",
        ): "the values hardly change with depth. Hold --vertical-range, or drop --depth.",
        ("smoothness", "lower"): "the field is hardly smoother than noise. Try the exponential family.",
        ("smoothness", "upper"): "the data look as smooth as this family can be. Try the gaussian family.",
        ("ratio", "lower"): f"a ratio of {LEAST_RATIO:g} suggests stations in a line, or a missing trend.",
        ("ratio", "upper"): "no direction differs from another. Drop --fit-anisotropy.",
    }
    if parameter.term is not None:
        meanings |= {
            ("partial_sill", "lower"): "the data have no use for this term. Fit fewer --structures.",
            ("range", "lower"): "at these stations the term is only a nugget. Fit fewer --structures.",
            (
                "range",
                "upper",
            ): "the term does not level off. Try a trend or a covariate, with fewer --structures.",
        }
    if any(math.isclose(parameter.value, jump, rel_tol=1e-4) for jump in parameter.breaks):
        return "it is where chords take over from great-circle arcs. Try the exponential family."
    return meanings[parameter.stem, side]


def _neighbour_correlation(estimate: Estimate[Structured], sample: Sample) -> float:
    """The correlation with its nearest neighbour that a tenth of the stations exceed."""
    covariance = estimate.covariance
    position = covariance.isotropic(sample.sites.position)
    if covariance.depth_range is not None and sample.sites.depth is not None:
        stretched = sample.sites.depth * covariance.shortest_range / covariance.depth_range
        position = np.column_stack([position, stretched])
    near = np.quantile(KDTree(position).query(position, k=2)[0][:, 1], [0.1])
    return float(covariance.at_distance(near)[0] / (covariance.sill + np.median(sample.sites.error_variance)))
