"""Fitting several variables together, for cokriging."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import InputError, ModelError, about, name_some, warn
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common.history import COKRIGED_HISTORY
from geonetdesign.jobs.fit import evidence
from geonetdesign.jobs.fit.cautions import warn_about_members, warn_about_shapes
from geonetdesign.jobs.fit.families import (
    MARGIN_FOR_A_SUM,
    STATIONS_FOR_A_SUM,
    Contender,
    Ticker,
    fitting_threads,
)
from geonetdesign.jobs.fit.joint_story import joint_story
from geonetdesign.jobs.fit.plan import FitPlan
from geonetdesign.jobs.fit.sample import Measured, measured_stations
from geonetdesign.jobs.fit.several import side_by_side_fits
from geonetdesign.jobs.fit.survey import survey_result
from geonetdesign.model.fitting.climb import Peak
from geonetdesign.model.fitting.coefficients import unscaling
from geonetdesign.model.fitting.estimate import Estimate
from geonetdesign.model.fitting.joint.fit import JointFit, fit_jointly, joint_sample
from geonetdesign.model.fitting.joint.likelihood import JointSample
from geonetdesign.model.structured import Structured
from geonetdesign.readers.study.study import Study
from geonetdesign.results.fit import Fit
from geonetdesign.results.record import Record
from geonetdesign.spec.model import Model
from geonetdesign.spec.several import coregionalised

_LEAST_SHARE = 1e-12


@dataclass(frozen=True)
class JointContender(Contender):
    fit: JointFit


def fit_together(
    plans: Sequence[FitPlan],
    study: Study,
    jobs: int | None,
    record_of: Callable[[Model], Record],
    progress: Progress,
) -> Fit:
    _check(plans, study)
    measured = [_measured(plan, study) for plan in plans]
    names = [plan.value for plan in plans]
    sample = joint_sample(
        {name: each.sample for name, each in zip(names, measured, strict=True)}, study.show_length
    )
    with fitting_threads(len(sample), jobs):
        contenders = _compare(plans[0], study, sample, measured, progress)
        best = contenders[0].fit
        estimates = [_with_every_term(best.of_variable(number)) for number in range(len(plans))]
    warn_about_shapes(best.estimate, best.covariance.form)
    warn_about_members(dict(zip(names, estimates, strict=True)))
    parts = {
        plan.value: survey_result(plan, study, own, (), estimate, record_of)
        for plan, own, estimate in zip(plans, measured, estimates, strict=True)
    }
    members = {name: each.model for name, each in parts.items()}
    model = coregionalised(members, _sills(best, estimates), _record(contenders[0]))
    content, crosses = side_by_side_fits(study, parts, record_of, model)._content, best.cross_variograms()
    variograms = [
        pd.DataFrame({"variable": names[each.first], "other": names[each.second], **vars(each.empirical)})
        for each in crosses
    ]
    content = replace(
        content,
        story=joint_story(content.story, study, model, contenders, crosses),
        summary={**content.summary, "families": evidence.comparison(contenders)},
        tables={"variogram": pd.concat(variograms, ignore_index=True)},
    )
    return Fit(content, model)


def _check(plans: Sequence[FitPlan], study: Study) -> None:
    first = plans[0]
    if study.history is not None:
        raise ModelError(COKRIGED_HISTORY)
    if len(plans) < 2:
        raise InputError("--cokriging needs two variables or more. Give --value once for each.")
    if any(plan.partial_sill is not None for plan in plans):
        raise ModelError(
            "--cokriging fits a matrix of sills, so one --partial-sill cannot be held. Leave it out."
        )
    stated = [[(each, plan.free(each)) for each in plan.templates(study)] for plan in plans]
    if unlike := [plan.value for plan, own in zip(plans, stated, strict=True) if own != stated[0]]:
        raise ModelError(
            f"Cokriged variables share their structures, but the model of {name_some(unlike)} holds other parameters "
            f"than that of {first.value}. Give one model for all."
        )
    if first.structure:
        warn(
            "With --cokriging, --structure holds only each term's family, range and smoothness. Its sills are fitted."
        )


def _measured(plan: FitPlan, study: Study) -> Measured:
    with about(plan.value):
        return measured_stations(study, plan.model, plan.value, 1, gaps_expected=True)


def _compare(
    plan: FitPlan, study: Study, sample: JointSample, measured: Sequence[Measured], progress: Progress
) -> list[JointContender]:
    """Best first. As for one variable, auto takes a second structure only if it clearly does better."""
    templates = plan.templates(study)
    stages = len(templates) + plan.may_add_a_term
    # The restricted likelihood depends on the scale of the trend's terms; report it for the user's own.
    offset = sum(np.log(unscaling(each.trend).diagonal()).sum() for each in measured) * (
        plan.likelihood == "reml"
    )

    def contender(template: Structured, done: int, fewer: JointFit | None = None) -> list[JointContender]:
        fit = fit_jointly(sample, template, plan.free(template), Ticker(progress, done, stages), fewer)
        if fit is None:
            return []
        form = Peak(fit.covariance.form, fit.log_likelihood, fit.peak.converged, fit.peak.blocked)
        return [
            JointContender(
                fit.search.form_space, form, fit.log_likelihood + float(offset), fit.parameters, fit
            )
        ]

    found = [each for done, template in enumerate(templates) for each in contender(template, done)]
    if not found:
        raise ModelError(
            "The covariance is singular with the parameters that are held. Leave --nugget or --range out so that it "
            "is estimated, or use a rougher covariance."
        )
    found.sort(key=lambda each: round(each.aic, 5))
    if failed := [each.name for each in templates if each.name not in {one.name for one in found}]:
        warn(f"Left out of the comparison, as singular here: {', '.join(failed)}.")
    plain = [each for each in found if each.family.largest_smoothness is None]
    fewest = min(len(each.sample) - each.sample.sites.basis.shape[1] for each in measured)
    if (
        plan.may_add_a_term
        and plain
        and len(sample.places) >= STATIONS_FOR_A_SUM
        and fewest > 3 * len(measured)
    ):
        sums = contender(plan.template(plain[0].family, 2, study), stages - 1, plain[0].fit)
        found = [
            each for each in sums if each.fit.is_sound and each.aic < found[0].aic - MARGIN_FOR_A_SUM
        ] + found
    progress(Ticker.stage, stages, stages)
    return found


def _with_every_term(estimate: Estimate[Structured]) -> Estimate[Structured]:
    """A variable may have no share in a structure, but a Model's terms each need a sill above 0."""
    own = estimate.covariance
    sills = {
        each.name: max(each.value, _LEAST_SHARE * own.sill)
        for each in own.parameters
        if each.kind == "variance"
    }
    return replace(estimate, peak=replace(estimate.peak, covariance=own.with_values(sills)))


def _sills(fit: JointFit, estimates: Sequence[Estimate[Structured]]) -> Array:
    sills = (fit.covariance.sills + fit.covariance.sills.mT) / 2
    for row, each in enumerate(estimates):
        sills[:-1, row, row] = [term.partial_sill for term in each.covariance.terms]
    return sills


def _record(best: JointContender) -> dict[str, Any]:
    """What belongs to all the variables. In the parameters' names they are numbered from 1."""
    estimate, values = best.fit.estimate, best.fit.covariance.parameter_values
    errors = estimate.standard_errors
    return {
        "likelihood": best.fit.covariance.likelihood,
        "log_likelihood": best.log_likelihood,
        "aic": best.aic,
        "parameters": {name: values[name] for name in estimate.names},
        "standard_errors": {name: error if math.isfinite(error) else None for name, error in errors.items()},
        "on_boundary": list(estimate.boundaries),
    }
