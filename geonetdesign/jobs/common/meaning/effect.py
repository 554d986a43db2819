"""What a change to the network achieves, in words: the typical error first, and then the criterion."""

import math
from collections.abc import Sequence

from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.meaning.typical_error import TypicalError, error_change
from geonetdesign.results.phrases import change, gain, number, percent
from geonetdesign.solver.criteria.criterion import (
    CRITERIA,
    Criterion,
    EmpiricalVariance,
    get_criterion,
)


def with_companions(criteria: Sequence[Criterion], *, has_targets: bool) -> list[Criterion]:
    """With those that the wording needs: the mean and largest variance, and the first's kriging part."""
    extra = [CRITERIA["mean-variance"], CRITERIA["max-variance"], _kriging_part(criteria[0])] * has_targets
    return list(dict.fromkeys([*criteria, *filter(None, extra)]))


def effect(criterion: Criterion, evaluation: Evaluation, errors: Sequence[TypicalError]) -> str:
    """To follow a subject in the singular. It may run into a second sentence, and lacks the last full stop."""
    before, after = evaluation.values[criterion.name]
    in_criterion, in_errors = change(criterion, before, after), error_change(errors)
    if (split := gain_split(criterion, evaluation)) and isinstance(criterion, EmpiricalVariance):
        sign = math.copysign(1, before - after)
        parts = [percent(sign * split[name]) for name in ("kriging_percent", "estimation_percent")]
        if "-" not in parts and abs(gain(criterion, before, after)) >= 1e-4:
            in_criterion += ": {} through kriging, and {} through estimating the model".format(*parts)
    if not in_errors:
        return in_criterion
    says_no_more = criterion.name == "mean-variance" and math.isinf(before)
    return in_errors if says_no_more else f"{in_errors}. It {in_criterion}"


def gain_split(criterion: Criterion, evaluation: Evaluation) -> dict[str, float] | None:
    """Under an estimation criterion, two percentages of today's value that add up to the gain."""
    if not criterion.uses_parameters:
        return None
    before, after = evaluation.values[criterion.name]
    whole, part = gain(criterion, before, after), _kriging_part(criterion)
    if part is None:
        kriging = 0.0 if not criterion.uses_targets and math.isfinite(whole) else math.nan
    else:
        was, will_be = evaluation.values[part.name]
        kriging = 100 * (was - will_be) / before if math.isfinite(whole) else math.nan
    return {"kriging_percent": kriging, "estimation_percent": whole - kriging}


def split_notes(criterion: Criterion, evaluation: Evaluation) -> list[str]:
    """Why the maps differ less than such a criterion says."""
    if not criterion.uses_parameters or "mean-variance" not in evaluation.values:
        return []
    part = _kriging_part(criterion)
    shown = part or CRITERIA["mean-variance"]
    words = change(shown, *evaluation.values[shown.name])
    maps = f"The maps and the typical error show kriging alone, where the change {words}."
    if part is None:
        return [f"All of the gain in {criterion.name} is in estimating the model. {maps}"] * (
            not criterion.uses_targets
        )
    was, will_be = (
        number(whole - kriging if math.isfinite(whole) else math.inf, 3)
        for whole, kriging in zip(
            evaluation.values[criterion.name], evaluation.values[part.name], strict=True
        )
    )
    return [
        f"{maps} The rest of {criterion.name} is the cost of estimating the model: "
        f"{was} today, and {will_be} afterwards."
    ]


def _kriging_part(criterion: Criterion) -> Criterion | None:
    """The same reduction of the kriging variance alone."""
    if not isinstance(criterion, EmpiricalVariance):
        return None
    return get_criterion(f"{criterion.name.partition('-')[0]}-variance")
