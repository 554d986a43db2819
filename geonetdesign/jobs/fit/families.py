"""Fitting each family that a request allows, and keeping the one with the lowest AIC."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from geonetdesign.base.errors import ModelError, warn
from geonetdesign.base.executor import blas_threads, core_count, threads_with_room
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured
from geonetdesign.model.families import Family
from geonetdesign.model.fitting.climb import Peak
from geonetdesign.model.fitting.coefficients import unscaling
from geonetdesign.model.fitting.estimate import boundaries
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import SCOUTED, Tick, maximise
from geonetdesign.model.fitting.nesting import add_term, scouted_gain
from geonetdesign.model.fitting.space import ParameterSpace, whole_space
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study
from geonetdesign.solver.kriging.system import closest_pair

# A second structure adds two parameters, and chance alone often repays their price in AIC. So auto takes one only
# with this many stations, and if it lowers the AIC by this much.
STATIONS_FOR_A_SUM = 100
MARGIN_FOR_A_SUM = 4.0


@dataclass(frozen=True)
class Contender:
    space: ParameterSpace[Structured]
    peak: Peak[Structured]
    log_likelihood: float
    parameters: int
    """Trend coefficients included."""

    @property
    def name(self) -> str:
        return self.peak.covariance.name

    @property
    def family(self) -> Family:
        return self.peak.covariance.terms[0].family

    @property
    def is_sound(self) -> bool:
        """Whether no term ended on a limit, where it is a nugget or a trend in disguise."""
        limited = boundaries(self.space, self.peak.covariance).keys() & self.space.of_kind(
            "variance", "length"
        )
        return not (limited or self.peak.blocked)

    @property
    def aic(self) -> float:
        return 2 * (self.parameters - self.log_likelihood)


@contextmanager
def fitting_threads(stations: int, jobs: int | None) -> Iterator[None]:
    """Large factorisations share the cores; small ones would only wait for each other."""
    cores = threads_with_room(core_count(jobs))
    with blas_threads().limit(limits=cores if stations > 2 * SCOUTED else 1):
        yield


def compare_families(
    request: FitPlan, study: Study, measured: Measured, progress: Progress, part: Sample | None = None
) -> list[Contender]:
    """The families that could be fitted, best first; to `part` of the stations alone, if that is given."""
    fitter = _Fitter(request, study, measured if part is None else replace(measured, sample=part))
    templates = request.templates(study)
    stages = len(templates) + request.may_add_a_term
    fitted = (fitter.fit(template, Ticker(progress, done, stages)) for done, template in enumerate(templates))
    contenders = sorted(filter(None, fitted), key=lambda contender: round(contender.aic, 5))
    _report_failures(templates, contenders, study, measured)
    if request.may_add_a_term and (
        nested := fitter.better_sum(contenders, Ticker(progress, stages - 1, stages))
    ):
        contenders.insert(0, nested)
    progress(Ticker.stage, stages, stages)
    return contenders


def fitted_to_all(
    request: FitPlan, study: Study, measured: Measured, contenders: Sequence[Contender], progress: Progress
) -> Contender:
    """The best of those compared on a part that all the stations can take, as if it had been asked for."""
    fitter, tick = _Fitter(request, study, measured), Ticker(progress, 0, 1, "Fitting all the stations")
    templates = [request.template(each.family, len(each.peak.covariance.terms), study) for each in contenders]
    for tried, template in enumerate(templates, 1):
        if best := fitter.fit(template, tick):
            _report_failures(templates[:tried], [best], study, measured)
            progress(tick.stage, 1, 1)
            return best
    raise _singular(templates[0], study, measured)


@dataclass(frozen=True)
class _Fitter:
    request: FitPlan
    study: Study
    measured: Measured

    def fit(self, template: Structured, tick: Tick, fewer: Contender | None = None) -> Contender | None:
        """`fewer` is the fit with one term less, if that is already known."""
        sample, family, terms = self.measured.sample, template.terms[0].family, len(template.terms)
        space = whole_space(sample, template, self.request.free(template))
        parameters = sample.sites.basis.shape[1] + len(space.names)
        if len(sample) <= parameters:
            return None
        if terms == 1 or self.request.structure:
            peak = maximise(sample, space, tick)
        else:
            fewer = fewer or self.fit(self.request.template(family, terms - 1, self.study), tick)
            peak = None if fewer is None else add_term(sample, space, fewer.peak, tick)
        return None if peak is None else Contender(space, peak, peak.value + self._offset, parameters)

    def better_sum(self, contenders: Sequence[Contender], tick: Tick) -> Contender | None:
        """Two structures, if they clearly beat every single one in `contenders`, which has the best first.

        Two sphericals can take the most shapes. Another pair is worth its time only if a smoothness had to be
        fitted, which says that no plain family has the right shape.
        """
        if len(self.measured.sample) < STATIONS_FOR_A_SUM:
            return None
        plain = [each for each in contenders if each.family.largest_smoothness is None]
        tried = [
            each for each in plain if each.family.compact or (each is plain[0] and each is not contenders[0])
        ]
        tried = [each for each in tried if self._may_gain(each, contenders[0], tick)]
        sums = (self.fit(self.request.template(each.family, 2, self.study), tick, each) for each in tried)
        clear = [
            each
            for each in sums
            if each and each.is_sound and each.aic < contenders[0].aic - MARGIN_FOR_A_SUM
        ]
        return min(clear, key=lambda each: each.aic, default=None)

    def _may_gain(self, single: Contender, best: Contender, tick: Tick) -> bool:
        """On a large sample, a sum is fitted only if it already does clearly better on a part."""
        sample, template = self.measured.sample, self.request.template(single.family, 2, self.study)
        if len(sample) <= SCOUTED:
            return True
        space = whole_space(sample, template, self.request.free(template))
        needed = len(space.names) - len(best.space.names) + MARGIN_FOR_A_SUM / 2
        return scouted_gain(sample, space, single.peak.covariance, best.peak.covariance, tick) > needed

    @property
    def _offset(self) -> float:
        """The restricted likelihood depends on the scale of the trend's terms; report it for the user's own."""
        if self.request.likelihood != "reml":
            return 0.0
        return float(np.log(unscaling(self.measured.trend).diagonal()).sum())


class Ticker:
    """Progress through a climb of unknown length: each step covers a share of what is left."""

    stage = "Fitting the model"

    def __init__(self, progress: Progress, done: int, total: int, stage: str = stage) -> None:
        self._progress, self._done, self._total, self.stage = progress, done, total, stage
        self._steps = count()

    def __call__(self) -> None:
        self._progress(self.stage, self._done + 1 - 0.98 ** next(self._steps), self._total)


def _report_failures(
    templates: Sequence[Structured],
    contenders: Sequence[Contender],
    study: Study,
    measured: Measured,
) -> None:
    fitted = {contender.name for contender in contenders}
    failed = [template.name for template in templates if template.name not in fitted]
    if contenders and failed:
        warn(f"Left out of the comparison, as singular here or needing more stations: {', '.join(failed)}.")
    if not contenders:
        raise _singular(templates[0], study, measured)


def _singular(template: Structured, study: Study, measured: Measured) -> ModelError:
    first, second = closest_pair(template, measured.sample.sites)
    position = measured.sample.sites.position
    apart = study.metric.length(float(np.linalg.norm(position[first] - position[second])))
    return ModelError(
        f"The covariance is singular with the parameters that are held; the closest stations are "
        f"{measured.names[first]} and {measured.names[second]}, {study.show_length(float(apart))} apart. Leave "
        "--nugget or --range out so that it is estimated, or use a rougher covariance."
    )
