"""Fitting each family that a request allows, and keeping the one with the lowest AIC."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

import numpy as np

from geonetdesign.base.errors import ModelError, warn
from geonetdesign.base.executor import blas_threads, core_count
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured
from geonetdesign.model.families import Family
from geonetdesign.model.fitting.climb import Peak
from geonetdesign.model.fitting.coefficients import unscaling
from geonetdesign.model.fitting.maximise import SCOUTED, maximise
from geonetdesign.model.fitting.space import ParameterSpace, whole_space
from geonetdesign.model.stationary import Stationary
from geonetdesign.readers.study.study import Study
from geonetdesign.solver.kriging.system import closest_pair


@dataclass(frozen=True)
class Contender:
    space: ParameterSpace
    peak: Peak
    log_likelihood: float
    parameters: int
    """Trend coefficients included."""

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)


@contextmanager
def fitting_threads(stations: int, jobs: int | None) -> Iterator[None]:
    """Large factorisations share the cores; small ones would only wait for each other."""
    cores = core_count(jobs)
    with blas_threads().limit(limits=cores if stations > 2 * SCOUTED else 1):
        yield


def compare_families(
    request: FitPlan, study: Study, measured: Measured, progress: Progress
) -> list[Contender]:
    """The families that could be fitted, best first."""
    sample, families, contenders = measured.sample, request.families, []
    terms = sample.sites.basis.shape[1]
    # The restricted likelihood depends on the scale of the trend's terms; report it for the user's own.
    offset = (
        float(np.log(unscaling(measured.trend).diagonal()).sum()) if request.likelihood == "reml" else 0.0
    )
    for done, family in enumerate(families):
        space = whole_space(sample, request.template(family, study), request.free(family))
        parameters = terms + len(space.names)
        peak = None
        if len(sample) > parameters:
            peak = maximise(sample, space, _Ticker(progress, done, len(families)))
        if peak is not None:
            contenders.append(Contender(space, peak, peak.value + offset, parameters))
    progress(_Ticker.stage, len(families), len(families))
    _report_failures(families, contenders, request.template(families[0], study), study, measured)
    return sorted(contenders, key=lambda contender: round(contender.aic, 5))


class _Ticker:
    """Progress through a climb of unknown length: each step covers a share of what is left."""

    stage = "Fitting the model"

    def __init__(self, progress: Progress, done: int, total: int) -> None:
        self._progress, self._done, self._total = progress, done, total
        self._steps = count()

    def __call__(self) -> None:
        self._progress(self.stage, self._done + 1 - 0.98 ** next(self._steps), self._total)


def _report_failures(
    families: Sequence[Family],
    contenders: Sequence[Contender],
    template: Stationary,
    study: Study,
    measured: Measured,
) -> None:
    fitted = {contender.peak.covariance.family.name for contender in contenders}
    failed = [family.name for family in families if family.name not in fitted]
    if contenders and failed:
        warn(f"Left out of the comparison, as singular here or needing more stations: {', '.join(failed)}.")
    if not contenders:
        first, second = closest_pair(template, measured.sample.sites)
        position = measured.sample.sites.position
        apart = study.metric.length(float(np.linalg.norm(position[first] - position[second])))
        raise ModelError(
            f"The covariance is singular with the parameters that are held; the closest stations are "
            f"{measured.names[first]} and {measured.names[second]}, {study.show_length(float(apart))} apart. Leave "
            "--nugget or --range out so that it is estimated, or use a rougher covariance."
        )
