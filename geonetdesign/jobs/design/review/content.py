"""The review of a design, and its place in the design's layers, summary and story."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.arrays import Array, Mask
from geonetdesign.base.errors import InputError, about, counted
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.design import DesignOptions
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.review.backtest import Backtest, backtests, is_backtested
from geonetdesign.jobs.design.review.evidence import (
    Excerpt,
    StandIns,
    served,
    warn_of_exceedances,
    warn_of_silence,
)
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.results.phrases import number, percent
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.solver.search.run import Clock
from geonetdesign.writers.content.columns import attach
from geonetdesign.writers.content.parts import Chart, Content, Map, Series, Story, Table

_ROWS = 1000


@dataclass(frozen=True, eq=False)
class VariableReview:
    """About one variable."""

    study_model: StudyModel
    backtest: Backtest | None
    stations: pd.DataFrame
    excerpt: Excerpt | None
    held_out: bool


@dataclass(frozen=True, eq=False)
class Review:
    findings: Sequence[VariableReview] = ()
    """None without readings."""
    served: Mapping[str, Array] | None = None
    closed: Mask | None = None
    """By row of the network, as is `protected`."""
    protected: Mask | None = None

    def added_to(self, content: Content) -> Content:
        if not self.findings:
            return content
        sites, story = content.layers["sites"], self._plainer(content.story)
        ours = [each.stations.add_suffix(each.study_model.variable.suffix) for each in self.findings]
        table = pd.concat([*ours, pd.DataFrame(self.served)], axis=1).reindex(range(len(sites.frame)))
        sites = replace(sites, frame=attach(sites.frame, {name: table[name].array for name in table}))
        story = replace(
            story,
            notes=[*(_note(each) for each in self.findings if each.backtest), *story.notes],
            figures=[*story.figures, *(chart for each in self.findings for chart in _charts(each))],
            tables=[*map(self._table, self.findings), *story.tables]
            if np.any(self.closed)
            else [*story.tables, *map(self._table, self.findings)],
        )
        summary = {**content.summary, "backtest": _summary(self.findings)}
        return replace(content, story=story, summary=summary, layers={**content.layers, "sites": sites})

    def _plainer(self, story: Story) -> Story:
        """Where the stations are the targets, today's variance is 0, and the backtest says more than tomorrow's."""
        study, backtest = self.findings[0].study_model.study, self.findings[0].backtest
        if not study.targets_are_stations or self.closed is None:
            return story
        figures = [each for each in story.figures if not (isinstance(each, Map) and each.before)]
        if backtest is None or len(self.findings) > 1:
            return replace(story, figures=figures)
        headline = (
            f"With {self.closed.sum():,} of the {counted(len(study.network), 'station')} closed, estimates of their "
            f"readings are typically off by {number(backtest.errors.rmse, 3)}, at times left out of the choice."
        )
        return replace(story, headline=headline, notes=[story.headline, *story.notes], figures=figures)

    def _table(self, findings: VariableReview) -> Table:
        assert self.served is not None and self.closed is not None and self.protected is not None
        table, study_model = findings.stations, findings.study_model
        columns: dict[str, Sequence[str]] = {
            "Station": study_model.study.network.names,
            "Verdict": np.select([self.closed, self.protected], ["close", "protected"], "stays").tolist(),
            "Neighbour": table["neighbour"].fillna("-").tolist(),
            "r": [number(each, 3) for each in table["correlation"]],
            "Error": [number(each, 3) for each in table["estimate_rmse"]],
            "Bias": [number(each, 2) for each in table["estimate_bias"]],
            "Late bias": [number(each, 2) for each in table["latest_bias"]],
        }
        source = "a covariance learnt from other times" if findings.held_out else "the model as given"
        note = (
            f"Error (RMSE) and bias (estimate less reading) are of estimating the station from the others that stay, "
            f"by {source}. Late bias is over the last quarter of its record. r is the correlation with its best "
            "neighbour."
        )
        if "area_served_km2" in self.served:
            columns["Serves km²"] = [number(each, 3) for each in self.served["area_served_km2"]]
        elif not study_model.study.targets_are_stations or study_model.study.weighted:
            columns["Serves"] = [percent(100 * each) for each in self.served["weight_served"]]
        else:
            columns["Stands for"] = [
                f"{len(table) * each:.0f}" for each in self.served["weight_served_after"]
            ]
            note += " A station stands for those that it is the nearest open site to, itself included."
        if "exceedances" in table:
            for head, name in (("Above", "exceedances"), ("Missed", "exceedances_missed")):
                columns[head] = ["-" if pd.isna(each) else f"{each:,}" for each in table[name]]
            note += (
                f" Missed are its readings above {study_model.variable.threshold:g} whose estimate is not."
            )
        order = np.lexsort((-table["estimate_rmse"].to_numpy(), ~self.closed))[:_ROWS]
        note += f" The layer sites holds all {len(table):,}." if len(table) > _ROWS else ""
        rows = [[column[row] for column in columns.values()] for row in order]
        return Table(
            study_model.variable.titled("What the history says of each station"), list(columns), rows, 3, note
        )


def check_review(context: Context, request: DesignOptions) -> None:
    """Before the search."""
    if request.backtest and (context.study.history is None or not request.remove):
        raise InputError(
            "--backtest judges closures on past readings. Give --remove, and --time-column or --history."
        )
    if context.study.history is None:
        context.warn_of_idle_threshold()
    if not request.remove and get_criterion(request.criterion).uses_targets:
        context.warn_of_station_targets()


def review_of(space: DesignSpace, found: Assessment, executor: Executor, clock: Clock) -> Review:
    """Empty unless the study has readings."""
    context = space.context
    if context.study.history is None:
        return Review()
    tested = is_backtested(space) and not clock.interrupted
    results = backtests(space, found, executor, clock) if tested else [None] * len(context.primaries)
    closed, findings = np.isin(context.primary.groups, found.removed), []
    for study_model, backtest in zip(context.primaries, results, strict=True):
        stand_ins = StandIns(study_model, found.removed, held_out=context.fitted is not None)
        table = stand_ins.table()
        warn_of_exceedances(table, study_model, closed)
        with about(study_model.variable.subject):
            warn_of_silence(study_model, closed)
        errors = table["estimate_rmse"][closed].dropna()
        excerpt = stand_ins.excerpt(int(errors.idxmax())) if len(errors) else None
        findings.append(VariableReview(study_model, backtest, table, excerpt, stand_ins.held_out))
    protected = ~space.constraint_layers.removable[context.primary.groups] & bool(space.request.keep)
    return Review(findings, served(space, found), closed, protected)


def _summary(findings: Sequence[VariableReview]) -> dict[str, Any] | None:
    """With several variables, each one's figures stand under its name."""
    by_name = {each.study_model.variable.name: _figures(each) for each in findings}
    if not any(by_name.values()):
        return None
    return {"variables": by_name} if len(findings) > 1 else _figures(findings[0])


def _figures(findings: VariableReview) -> dict[str, Any] | None:
    if (backtest := findings.backtest) is None:
        return None
    names, times = findings.study_model.station_names, backtest.times
    return {
        **asdict(backtest.errors),
        "times": {"count": len(times), "first": times[0], "last": times[-1]},
        "removed": [names[each] for each in backtest.closed],
        "curve": {"closed": list(backtest.curve), "rmse": [each.rmse for each in backtest.curve.values()]},
    }


def _note(findings: VariableReview) -> str:
    assert findings.backtest is not None
    errors, times = findings.backtest.errors, findings.backtest.times
    return (
        f"{findings.study_model.variable.titled('Backtest')}: with the fit and the choice made again without the last "
        f"{counted(len(times), 'time')} (from {times[0]}), the closed stations' readings then were estimated with a "
        f"typical error (RMSE) of {number(errors.rmse, 3)} and a bias of {number(errors.bias, 2)}, in their own unit. "
        f"The model expected an error of {number(errors.expected_rmse, 3)}."
    )


def _charts(findings: VariableReview) -> list[Chart]:
    variable, charts = findings.study_model.variable, []
    if (backtest := findings.backtest) is not None:
        counts, errors = list(backtest.curve), backtest.curve.values()
        series = [
            Series("In the backtest", counts, [each.rmse for each in errors], "line-points"),
            Series("As the model expected", counts, [each.expected_rmse for each in errors]),
            Series("As many as asked", [len(backtest.closed)], [backtest.errors.rmse], "points"),
        ]
        title = variable.titled("Error at the closed stations")
        charts.append(
            Chart(title, "Stations closed, the most redundant first", f"RMSE of {variable.name}", series)
        )
    if (excerpt := findings.excerpt) is not None:
        series = [
            Series("Read", excerpt.times, excerpt.readings, "line-points"),
            Series("Estimated from those that stay", excerpt.times, excerpt.estimates),
        ]
        levels = {} if variable.threshold is None else {"Threshold": variable.threshold}
        title = f"{excerpt.station}, the closed station that is hardest to replace"
        charts.append(Chart(title, "Time", str(variable.name), series, levels))
    return charts
