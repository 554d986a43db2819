"""The fit and the choice made again without the latest times, and then judged on those."""

import contextvars
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import GeoNetDesignWarning, InputError, warn
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.history import readings_of
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.jobs.fit.history import refitted
from geonetdesign.model.history.gaps import affordable_times, estimate_gaps
from geonetdesign.model.history.scores import in_own_unit
from geonetdesign.solver.search.run import Clock, OutOfTimeError

_HELD_OUT = 0.25
_FEWEST_TIMES = 4
_POINTS = 10
_CURVE_WORK = 0.03
_SEARCH_SHARE = 0.8
"""Of the time left after the fit. Judging the closures takes the rest."""


@dataclass(frozen=True)
class ClosureErrors:
    """Estimates less readings, in the measurements' unit."""

    rmse: float
    bias: float
    expected_rmse: float
    """What the model says of the same estimates."""
    readings: int


@dataclass(frozen=True, eq=False)
class Backtest:
    """Of one variable."""

    errors: ClosureErrors
    times: Sequence[str]
    closed: Indices
    """The distinct stations that the choice closed without those times."""
    curve: dict[int, ClosureErrors]
    """By the number closed, the most redundant first."""


def is_backtested(space: DesignSpace) -> bool:
    request = space.request
    return space.context.study.history is not None and request.remove > 0 and request.backtest is not False


def backtests(
    space: DesignSpace, found: Assessment, executor: Executor, clock: Clock
) -> list[Backtest | None]:
    """One for each variable. A backtest that cannot be made costs a warning, and never the design."""
    context = space.context
    try:
        clock.check()
        split = _first_held_out(context.study.history.values.values())  # type: ignore[union-attr]
        executor.progress("Backtesting", 0, 1)
        models = [contextvars.Context().run(_earlier_model, each, split) for each in context.primaries]
        earlier = replace(space, context=replace(context, models=models))
        outcome = earlier.search(
            len(found.added), executor, time_limit=clock.seconds(_SEARCH_SHARE), brief=True
        )
        if outcome.stopped == "interrupted":
            raise KeyboardInterrupt
        return [_judged(each, split, outcome.removed, space.constraint_layers.removable) for each in models]
    except InputError as error:
        warn(f"There is no backtest, as the earlier times alone would not do. {error}")
    except OutOfTimeError:
        warn(
            "There is no backtest, because the time limit left no time for it. The design itself is complete."
        )
    except KeyboardInterrupt:
        warn("There is no backtest, because it was interrupted. The design itself is complete.")
    return [None] * len(context.primaries)


def _first_held_out(tables: Iterable[Array]) -> int:
    times = np.flatnonzero(np.any([~np.isnan(table).all(axis=1) for table in tables], axis=0))
    if len(times) < _FEWEST_TIMES:
        raise InputError(f"It takes readings at {_FEWEST_TIMES} times or more.")
    return int(times[-int(_HELD_OUT * len(times))])


def _earlier_model(study_model: StudyModel, split: int) -> StudyModel:
    """Run in a context of its own, so that the run does not collect warnings about a part of the record."""
    study = study_model.study
    assert study.history is not None
    values = readings_of(study, study_model.variable.name, study_model.model.transform)
    with warnings.catch_warnings(action="ignore", category=GeoNetDesignWarning):
        return study_model.with_model(refitted(study_model, values[:split], study.history.times[:split]))


def _judged(study_model: StudyModel, split: int, removed: Indices, removable: Mask) -> Backtest | None:
    study, known, transform = study_model.study, study_model.known, study_model.model.transform
    assert study.history is not None and known is not None
    name, learnt = study_model.variable.name, known.learnt
    values = known.columns(readings_of(study, name, transform)[split:])
    usual, covariance = learnt.usual(study.history.times[split:]), learnt.of_readings
    sites = study_model.groups[known.rows]

    def errors(closing: Indices, rows: Indices | slice) -> ClosureErrors | None:
        return closure_errors(covariance, values[rows], usual[rows], np.isin(sites, closing), transform)

    if (overall := errors(removed, slice(None))) is None:
        warn(
            f"There is no backtest of {name}: the stations that it would close have no readings both before "
            f"{study.history.labels[split]} and from then on."
        )
        return None
    most = min(max(2 * len(removed), _POINTS), int(removable.sum()), len(removable) - 1)
    order = closing_order(covariance, sites, removed, removable, max(most, len(removed)))
    counts = np.unique(np.linspace(1, len(order), _POINTS).round().astype(int))
    some = affordable_times(np.isnan(values), _CURVE_WORK)
    curve = {int(count): errors(order[:count], some) for count in counts} | {len(removed): overall}
    points = {count: each for count, each in sorted(curve.items()) if each is not None}
    return Backtest(overall, study.history.labels[split:], removed, points)


def closure_errors(
    covariance: Array, values: Array, usual: Array, closed: Mask, transform: str | None
) -> ClosureErrors | None:
    """Of estimating the closed stations' readings from the others'. None if they have no readings."""
    judged = ~np.isnan(values) & closed
    if not judged.any():
        return None
    anomalies, variances = estimate_gaps(covariance, np.where(closed, np.nan, values - usual))
    estimates, squares = in_own_unit(anomalies[judged] + usual[judged], variances[judged], transform)
    errors = estimates - (np.exp(values[judged]) if transform else values[judged])
    return ClosureErrors(
        float(np.sqrt(np.mean(errors**2))), float(errors.mean()), float(np.sqrt(squares.mean())), len(errors)
    )


def closing_order(covariance: Array, sites: Indices, first: Indices, removable: Mask, count: int) -> Indices:
    """Sites one by one, each the closure that adds least to the stations' summed variance; `first` before the rest.

    Sweeping the precision matrix leaves the open stations' precision in their own rows, and in the closed ones' rows
    minus their kriging weights.
    """
    swept, is_open = np.linalg.inv(covariance), np.ones(len(sites), dtype=bool)
    order = np.setdiff1d(first, sites).tolist()
    while len(order) < count:
        wanted = is_open & np.isin(sites, first)
        options = np.flatnonzero(wanted if wanted.any() else is_open & removable[sites])
        if not len(options):
            break
        weights = swept[~is_open]
        rises = (1 + np.einsum("ij,ij->j", weights, weights)[options]) / swept.diagonal()[options]
        order.append(sites[options[rises.argmin()]])
        for station in np.flatnonzero(sites == order[-1]):
            pivot = swept[station] / swept[station, station]
            swept -= np.outer(swept[:, station], pivot)
            swept[station], is_open[station] = pivot, False
    return np.array(order, dtype=np.intp)
