"""When a fit's likelihood is approximate: what that rules out, and how much it matters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geonetdesign.base.errors import InputError, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.fit import FitOptions
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.fit.cautions import spoken
from geonetdesign.jobs.fit.families import Ticker
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.fitting.approximate import SCOUTED_TWICE, VecchiaSample
from geonetdesign.model.fitting.coefficients import unscaling
from geonetdesign.model.fitting.estimate import Estimate
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import scouts_of
from geonetdesign.model.fitting.neighbours import CHECKED_WITH, Shifts, approximated, shifts_with_more
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study

_NOTABLE_SHIFT = 0.5
"""In standard errors."""
_CHECKING = "Checking the approximation"


def require_exact_for_others(options: FitOptions, study: Study) -> None:
    """Only one measurement a station, of one variable at a time, has an approximate likelihood."""
    if not options.approximates(len(study.network)) or not (options.cokriging or study.history is not None):
        return
    what, remedy = "--cokriging", "Drop --cokriging so that each variable is fitted by itself"
    if not options.cokriging:
        what, remedy = "a history", "Fit one value a station"
    why = (
        "--approximate asks for" if options.approximate else f"{len(study.network):,} stations get by default"
    )
    raise InputError(
        f"A fit with {what} has no approximate likelihood, which {why}. {remedy}, or give --exact, if need be "
        "with fewer stations."
    )


def with_neighbours(
    request: FitPlan, study: Study, measured: Measured, executor: Executor, progress: Progress
) -> Measured:
    """Every family gets the same neighbours, so that their likelihoods can be compared. The quickest finds them."""
    quickest = FAMILIES["exponential"]
    template = request.templates(study)[0] if request.structure else request.template(quickest, 1, study)
    tick = Ticker(progress, 0, 1, "Choosing neighbours")
    return replace(
        measured, sample=approximated(measured.sample, template, request.free(template), executor, tick)
    )


def part_for_families(request: FitPlan, sample: Sample) -> Sample | None:
    """The stations on which to choose a family, where trying each on all of them would take too long."""
    if not (isinstance(sample, VecchiaSample) and len(sample) > SCOUTED_TWICE and len(request.families) > 1):
        return None
    part = scouts_of(sample)
    return None if part is sample else part


def checked_approximation(
    study: Study, measured: Measured, estimate: Estimate[Structured], part: Sample | None, progress: Progress
) -> dict[str, Any] | None:
    """The record of the approximation, with a warning if more neighbours move the answer. None for an exact fit."""
    sample = measured.sample
    if not isinstance(sample, VecchiaSample):
        return None
    progress(_CHECKING, 0, 1)
    shifts = shifts_with_more(sample, estimate)
    progress(_CHECKING, 1, 1)
    sizes = {} if shifts is None else _in_standard_errors(study, measured, estimate, shifts)
    most_moved = max(sizes, key=sizes.__getitem__, default=None)
    record = {
        "method": "block-vecchia",
        "neighbours": sample.neighbours,
        "checked_with": CHECKED_WITH * sample.neighbours,
        "largest_shift": None if shifts is None else max(sizes.values(), default=0.0),
        "most_moved": most_moved,
        **({} if part is None else {"families_compared_on": len(part)}),
    }
    if shifts is None:
        warn(
            "The approximate likelihood could not be checked, since with more neighbours the covariance is singular. "
            "Leave --nugget out so that it is estimated, or use a rougher covariance."
        )
    elif most_moved is not None and sizes[most_moved] > _NOTABLE_SHIFT:
        warn(
            f"The approximate likelihood matters here: twice as many neighbours move the {most_moved} by "
            f"{sizes[most_moved]:.2f} standard errors, so the estimates are less certain than they look. A smooth "
            "field under a large nugget does this, and so does a model that does not suit the data. Try "
            "--covariance auto or a trend, or give --exact with fewer stations."
        )
    return record


def approximation_note(record: Mapping[str, Any]) -> str:
    shift = record["largest_shift"]
    checked = (
        ""
        if shift is None
        else f" With {record['checked_with']}, no estimate moves by more than {shift:.2f} of its standard error."
    )
    part = record.get("families_compared_on")
    chosen = (
        f" The families were compared on {part:,} of the stations, and the best fitted to all."
        if part
        else ""
    )
    return (
        f"The likelihood is approximate: each block of stations is conditioned on {record['neighbours']} "
        f"neighbours.{checked}{chosen}"
    )


def _in_standard_errors(
    study: Study, measured: Measured, estimate: Estimate[Structured], shifts: Shifts
) -> dict[str, float]:
    """The size of each shift, under the estimate's name in words."""
    named = {each.name: spoken(each) for each in estimate.covariance.parameters}
    back = unscaling(measured.trend)
    moved = np.abs(back @ shifts.coefficients) / np.sqrt(
        (back @ estimate.coefficient_covariance @ back.T).diagonal()
    )
    terms = (f"trend's {term}" for term in measured.trend.term_names(study.covariate_names))
    of_trend = dict(zip(terms, moved.tolist(), strict=True))
    return {named[name]: abs(shift) for name, shift in shifts.parameters.items()} | of_trend
