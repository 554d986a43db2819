"""Which one candidate to add."""

import math
from collections.abc import Sequence

import numpy as np

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, collect_warnings, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.problem import RankOptions
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.area_detail import detailed_for
from geonetdesign.jobs.common.by_variable import BestAlone
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation, evaluate_networks
from geonetdesign.jobs.common.meaning.effect import gain_split, with_companions
from geonetdesign.jobs.common.meaning.typical_error import typical_errors
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.rank.scoring import CandidateScores, score_candidates
from geonetdesign.jobs.rank.story import rank_story
from geonetdesign.model.sites import Sites
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import column_name, gain
from geonetdesign.results.ranking import Ranking
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance, get_criterion
from geonetdesign.solver.criteria.order import tie
from geonetdesign.solver.kriging.local.adding import LocalAddition
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.kriging.updating import Addition
from geonetdesign.solver.scoring.comparison import Comparison
from geonetdesign.writers.content.columns import attach, free_name
from geonetdesign.writers.content.parts import Layer


def rank(context: Context, options: RankOptions, progress: Progress | None) -> Ranking:
    criteria = list(dict.fromkeys(map(get_criterion, options.criterion)))
    study, leading = context.study, criteria[0]
    if not len(study.network) and any(each.model.trend != "known" for each in context.primaries):
        raise InputError(
            "There is no network to add to. Give --network, or use design to start from nothing."
        )
    with collect_warnings(context.warnings) as warnings, context.executor(progress) as executor:
        for criterion in criteria:
            context.check(criterion)
            if criterion.name not in ("mean-variance", "max-variance"):
                context.require_exact(f"rank by {criterion.name}")
        context.warn_of_idle_threshold()
        if leading.uses_targets:
            context.warn_of_station_targets()
        context, scores = _scored(context, criteria, executor)
        order = scores.order[leading.name]
        winner = scores.candidates[order[:1]]
        comparisons = [_comparison(study_model, winner, criteria) for study_model in context.models]
        wanted = with_companions(criteria, has_targets=study.targets is not None)
        evaluation = evaluate_networks(context, comparisons, wanted, executor)
        errors = typical_errors(context, evaluation, lambda each: _with(each, winner))
        _warn_if_inestimable(context, criteria, scores)
        columns = _columns(context, criteria, scores, evaluation)
        decided = {each.name: _has_winner(columns[column_name(each)]) for each in criteria}
        style = f"{column_name(leading)}_rank" if decided[leading.name] else None
        names = _names(study, scores.candidates, order)
        ours = {} if scores.candidates.name_column else {"site_name": names}
        ranked = attach(scores.candidates.frame, ours | columns).iloc[order].reset_index(drop=True)
        output = {
            "sites": layers.sites_layer(study, winner if decided[leading.name] else None),
            "candidates": Layer(ranked, scores.candidates.name_column, style),
            **layers.evaluated_layers(study, evaluation),
        }
    record = context.record("rank", options, warnings)
    reported = [*decided, *["mean-variance"] * context.has_several_variables]
    summary = record.summary(
        {name: pair for name, pair in evaluation.values.items() if name in reported},
        winners={
            each.name: _winner(context, each, scores, names, columns, decided[each.name]) for each in criteria
        },
        gain_split=gain_split(leading, evaluation),
        deciding_cell={
            name: place
            for name, place in layers.deciding_places(study, evaluation).items()
            if name.startswith(tuple(decided))
        },
        counts={"stations": len(study.network), "candidates": len(order), "targets": evaluation.count},
    )
    story = rank_story(context, record, criteria, scores, names, columns, evaluation, errors, decided)
    exact = slice(None) if scores.on_full_grid is None else scores.on_full_grid
    alone = BestAlone(
        leading, context.by_variable(scores.by_model[leading.name])[:, exact].min(axis=1), "site"
    )
    return Ranking(layers.content(context, record, story, summary, output, evaluation, alone, errors))


def _scored(
    context: Context, criteria: Sequence[Criterion], executor: Executor
) -> tuple[Context, CandidateScores]:
    """Once more, if the winner needs areas in finer detail than today's network does."""
    scores = score_candidates(context, criteria, executor)
    winner = scores.candidates[scores.order[criteria[0].name][:1]]
    finer = detailed_for(context, lambda each: each.stations + each.sites(winner))
    return finer, scores if finer is context else score_candidates(finer, criteria, executor)


def _names(study: Study, candidates: Places, order: Indices) -> Sequence[str]:
    """In the candidates' own order. Those without names are New 1 for the best, New 2 for the next, and so on."""
    names = layers.added_names(study, candidates)
    return names if candidates.name_column else [names[place] for place in np.argsort(order).tolist()]


def _with(study_model: StudyModel, winner: Places) -> Sites:
    return study_model.stations + study_model.network.informative(study_model.sites(winner))


def _has_winner(values: Array) -> bool:
    """Not if all are infinite or tie."""
    return math.isfinite(values.min()) and (len(values) == 1 or not tie(values.min(), values.max()))


def _comparison(study_model: StudyModel, winner: Places, criteria: Sequence[Criterion]) -> Comparison:
    network, added = study_model.network, study_model.sites(winner)
    if isinstance(network, LocalKriging):
        return Comparison(network, addition=LocalAddition(network, added))
    after = None
    if not all(isinstance(criterion, KrigingVariance) for criterion in criteria):
        useful = network.informative(added)
        names = [
            *study_model.row_names(network.sites, study_model.station_names),
            *study_model.row_names(useful, winner.names),
        ]
        after = study_model.factorise(network.sites + useful, names) if len(useful) else network
    return Comparison(network, after, Addition(network, added, 1))


def _warn_if_inestimable(context: Context, criteria: Sequence[Criterion], scores: CandidateScores) -> None:
    for criterion in criteria:
        if np.isinf(context.average(scores.by_model[criterion.name])).all():
            cause = (
                "No single addition lets the covariance parameters be estimated. Count fewer with --estimate, or "
                "add several stations with design."
                if criterion.uses_parameters
                else "Each lies on a station."
            )
            warn(f"Every candidate scores infinity on {criterion.name}, so its order means nothing. {cause}")


def _columns(
    context: Context, criteria: Sequence[Criterion], scores: CandidateScores, evaluation: Evaluation
) -> dict[str, Array]:
    """Our columns of the candidates layer, in the candidates' own order."""
    columns: dict[str, np.ndarray] = {}
    for criterion in criteria:
        name, by_model = column_name(criterion), scores.by_model[criterion.name]
        ranks = np.argsort(scores.order[criterion.name]) + 1
        before = evaluation.values[criterion.name][0]
        columns[name] = context.average(by_model)
        if before == 0 and isinstance(criterion, KrigingVariance):
            columns[name] = np.zeros(len(ranks))  # What is left of no variance is round-off.
        columns[f"{name}_rank"] = ranks
        columns[f"{name}_gain"] = np.array([gain(criterion, before, value) for value in columns[name]])
        if context.has_several_variables:
            for each, own in zip(context.primaries, context.by_variable(by_model), strict=True):
                # A variable called rank or gain must not take the name of one of the columns above.
                columns[free_name(name + each.variable.suffix, [*columns, f"{name}_wins"])] = (
                    each.unit_of(criterion) * own
                )
        by_model = context.by_alternative(by_model)
        if len(by_model) > 1:
            contenders = scores.order[criterion.name]
            if scores.on_full_grid is not None:
                contenders = contenders[scores.on_full_grid[contenders]]
            winners = contenders[by_model[:, contenders].argmin(axis=1)]
            columns[f"{name}_wins"] = np.bincount(winners, minlength=len(ranks)) / len(by_model)
    if scores.on_full_grid is not None:
        columns["full_grid"] = scores.on_full_grid
    return columns


def _winner(
    context: Context,
    criterion: Criterion,
    scores: CandidateScores,
    names: Sequence[str],
    columns: dict[str, Array],
    decided: bool,
) -> dict[str, object]:
    row, name = int(scores.order[criterion.name][0]), column_name(criterion)
    x, y = layers.wrapped(context.study, scores.candidates.xy[row])
    entry = {
        "name": layers.site_name(context.study, scores.candidates, row),
        "site_name": names[row],
        "x": x,
        "y": y,
        **layers.depth_entry(scores.candidates, row),
        "value": columns[name][row],
        "gain_percent": columns[f"{name}_gain"][row],
        "wins": columns[f"{name}_wins"][row] if f"{name}_wins" in columns else math.nan,
    }
    return entry if decided else dict.fromkeys(entry) | {key: entry[key] for key in ("value", "gain_percent")}
