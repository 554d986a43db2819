"""Choosing the neighbours of an approximate fit, and checking afterwards that they were enough."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.model.covariance import Covariance
from geonetdesign.model.fitting.approximate import SCOUTED_TWICE, VecchiaSample
from geonetdesign.model.fitting.estimate import Estimate
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import Tick, highest, scouted_peaks, scouts_of
from geonetdesign.model.fitting.space import Fitted, whole_space
from geonetdesign.model.sites import Sites

CHECKED_WITH = 2
"""How many times as many neighbours the check takes."""
_SPACINGS_IN_THE_DEPTH = 3


class Shifts(NamedTuple):
    """How far more neighbours move each estimate."""

    parameters: dict[str, float]
    """In standard errors."""
    coefficients: Array
    """In their own units."""


def approximated(
    sample: Sample,
    template: Covariance,
    free: Sequence[str],
    executor: Executor = SERIAL,
    tick: Tick = lambda: None,
) -> VecchiaSample:
    """Where the anisotropy or the vertical range is to be found, a first fit says which stations are near."""
    kinds = {each.kind for each in template.parameters if each.name in free}
    unknown_depth = sample.sites.depth is not None and "length" in kinds
    shape = _with_usual_depth(template, sample.sites) if unknown_depth else template
    rough = VecchiaSample(sample, shape, executor=executor)
    if not (unknown_depth or "angle" in kinds):
        return rough
    part = scouts_of(rough) if len(rough) > SCOUTED_TWICE else rough
    peak = highest(scouted_peaks(part, whole_space(part, template, free), tick))
    return rough if peak is None else VecchiaSample(sample, peak.covariance, executor=executor)


def shifts_with_more(sample: VecchiaSample, estimate: Estimate[Fitted]) -> Shifts | None:
    """From one Newton step of the likelihood with more neighbours. None if that is singular at the estimate."""
    wider = VecchiaSample(sample, estimate.covariance, CHECKED_WITH * sample.neighbours, sample.executor)
    evaluation = wider.evaluate(estimate.covariance)
    if evaluation is None:
        return None
    errors = {name: error for name, error in estimate.standard_errors.items() if np.isfinite(error)}
    names, units = list(errors), np.array(list(errors.values()))
    gradient, information = evaluation.derivatives(names)
    # A parameter on a limit stays there, unless it is now drawn away.
    outwards = np.where(gradient > 0, "upper", "lower")
    moving = np.array(
        [estimate.boundaries.get(n) != side for n, side in zip(names, outwards, strict=True)], bool
    )
    curvature, steps = information * np.outer(units, units), np.zeros(len(names))
    steps[moving] = np.linalg.lstsq(curvature[np.ix_(moving, moving)], (gradient * units)[moving])[0]
    moved = evaluation.coefficients()[0] - estimate.coefficients
    return Shifts(dict(zip(names, steps.tolist(), strict=True)), moved)


def _with_usual_depth(template: Covariance, sites: Sites) -> Covariance:
    """A first guess, under which a station's neighbours lie both beside it and below it."""
    assert sites.depth is not None
    places = np.unique(sites.position, axis=0)
    spacing = float(np.median(KDTree(places).query(places, k=2)[0][:, 1])) if len(places) > 1 else 1.0
    over_ground, down = _SPACINGS_IN_THE_DEPTH * spacing, float(np.ptp(sites.depth)) or 1.0
    lengths = (each for each in template.parameters if each.kind == "length")
    return template.with_values({each.name: down if each.vertical else over_ground for each in lengths})
