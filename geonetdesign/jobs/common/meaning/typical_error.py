"""The typical error, which leads every answer: the root of the mean kriging variance, in the user's own unit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from geonetdesign.base.errors import about, counted, warn
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation
from geonetdesign.jobs.common.meaning.interval import error_limits, is_fitted
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.sites import Sites
from geonetdesign.results.phrases import as_factor, listed, shown_alike
from geonetdesign.solver.search.run import Clock

_TOO_WIDE = 1.5
"""The upper limit over the lower. That is what some 35 independent measurements would give."""
_MOST_NAMED = 3


@dataclass(frozen=True)
class TypicalError:
    """Of one variable, on the model's scale."""

    model: StudyModel
    before: float
    after: float
    interval: tuple[float, float] | None = None
    """The 90 % limits on the true value of `after`."""

    @property
    def logged(self) -> bool:
        return self.model.model.transform == "log"

    @property
    def is_vague(self) -> bool:
        return self.interval is not None and self.interval[1] > _TOO_WIDE * self.interval[0]

    def show(self, *errors: float) -> list[str]:
        """To the digits that the interval supports, and without one to three."""
        values = [as_factor(each) if self.logged else each for each in errors]
        ends = [as_factor(each) if self.logged else each for each in self.interval or ()]
        return shown_alike(values, ends, origin=float(self.logged))

    def in_words(self, error: float) -> str:
        return "a factor of " * self.logged + self.show(error)[0]

    @property
    def limits_in_words(self) -> str:
        return (
            "" if self.interval is None else " (90 % interval: {} to {})".format(*self.show(*self.interval))
        )

    @property
    def entry(self) -> dict[str, Any]:
        """For summary.json."""

        def each_as(scale: Callable[[float], float]) -> dict[str, Any]:
            limits = self.interval and [scale(each) for each in self.interval]
            return {"before": scale(self.before), "after": scale(self.after), "interval": limits}

        return each_as(float) | {"factor": each_as(as_factor) if self.logged else None}


def typical_errors(
    context: Context,
    evaluation: Evaluation,
    network: Callable[[StudyModel], Sites],
    *,
    changed: bool = True,
    clock: Clock | None = None,
) -> list[TypicalError]:
    """One a variable, or none without targets. `network` gives the rows afterwards. Warns where stations are few."""
    if "mean-variance" not in evaluation.by_variable:
        return []
    errors = []
    for each, variances in zip(context.primaries, evaluation.by_variable["mean-variance"], strict=True):
        before, after = (math.sqrt(each.unit * variances[side]) for side in (0, int(changed)))
        limits, fitted = None, is_fitted(context, each)
        if fitted and clock is not None and clock.is_up():
            warn("The time limit left no time for the typical error's 90 % interval.")
        elif fitted:
            limits = error_limits(context, each, network(each), after)
        errors.append(error := TypicalError(each, before, after, limits))
        if limits and error.is_vague:
            stations = (each.model.fit or {}).get("stations")
            with about(each.variable.subject):
                warn(
                    f"The model rests on {counted(stations, 'station') if isinstance(stations, int) else 'a fit'}, too "
                    "few to promise much: the true typical error may be anywhere from "
                    f"{error.in_words(limits[0])} to {error.show(limits[1])[0]}. Fit again once more are measured."
                )
    return errors


def error_entry(errors: Sequence[TypicalError]) -> dict[str, Any]:
    """The summary's `standard_error`. Several variables have no unit in common, and each has its own entry."""
    return errors[0].entry if len(errors) == 1 else dict.fromkeys(("before", "after", "interval", "factor"))


def error_change(errors: Sequence[TypicalError]) -> str:
    """Such as "takes the typical error of zinc from 210 to 190", to follow a subject; or nothing to say."""
    known = [each for each in errors if math.isfinite(each.after) and (each.before or each.after)]
    # Open stations have no error, so a mean over the stations is not the error at any of them.
    if not known or known[0].model.study.targets_are_stations:
        return ""
    known.sort(key=lambda each: -each.model.variable.weight)
    return listed([_change(each, first=each is known[0]) for each in known[:_MOST_NAMED]])


def _change(error: TypicalError, *, first: bool) -> str:
    name = error.model.variable.name
    subject = ("the typical error" if first else "that") + (f" of {name}" if name else "")
    subject += " in an area's mean" * (first and error.model.study.areas is not None)
    (before, after), lead = error.show(error.before, error.after), "a factor of " * error.logged
    if math.isinf(error.before):
        words = f"brings {subject} to {lead}{after}"
    elif before == after:
        words = f"leaves {subject} at about {lead}{after}"
    else:
        words = f"takes {subject} from {lead}{before} to {after}"
    return words + error.limits_in_words


def error_notes(errors: Sequence[TypicalError]) -> list[str]:
    """What the headline's figure is, and what it rests on."""
    if not error_change(errors):
        return []
    model, logged = errors[0].model, [each.logged for each in errors]
    weighted = model.study.weighted or any(each.model.threshold is not None for each in errors)
    what = "a reading's departure from the usual value" if model.known else "prediction"
    words = (
        f"The typical error is the root mean squared error of {what} over the {'weighted ' * weighted}targets"
    )
    words += "." if all(logged) else ", in the unit of the measurements."
    words += (
        " Under the log it is a factor: about two values in three lie within it of their prediction."
        * any(logged)
    )
    if any(each.interval for each in errors):
        words += " The interval allows for the fit's uncertainty, but not for outliers or a missing trend."
        changed = any(each.after != each.before < math.inf for each in errors)
        return [
            words + " Today's error is as uncertain, in the same direction, so the change is surer." * changed
        ]
    return [f"{words} It takes the model as true."]
