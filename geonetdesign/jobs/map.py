"""How well today's network predicts, and what."""

from typing import Any

import numpy as np

from geonetdesign.base.errors import InputError, collect_warnings, counted, warn
from geonetdesign.base.executor import Executor
from geonetdesign.base.options.problem import MapOptions
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import Evaluation, evaluate_networks
from geonetdesign.jobs.common.meaning.plausible import warn_of_strays
from geonetdesign.jobs.common.meaning.typical_error import TypicalError, typical_errors
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.estimates.snapshot import with_snapshots
from geonetdesign.results.phrases import number, percent
from geonetdesign.results.variance_map import VarianceMap
from geonetdesign.solver.criteria.criterion import CRITERIA
from geonetdesign.solver.criteria.ranking import variances
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.comparison import Comparison
from geonetdesign.writers.content.parts import Map, Table


def variance_map(context: Context, options: MapOptions, progress: Progress | None) -> VarianceMap:
    study = context.study
    if not len(study.network):
        raise InputError("There is no network to map. Give --network.")
    criteria = [CRITERIA["mean-variance"], CRITERIA["max-variance"]]
    with collect_warnings(context.warnings) as warnings, context.executor(progress) as executor:
        context, of_history = with_snapshots(context, options.time)
        comparisons = [Comparison(study_model.network) for study_model in context.models]
        evaluation = evaluate_networks(context, comparisons, criteria, executor, predict=True)
        of_predictions = _own_error_of_predictions(context, executor)
        errors = typical_errors(context, evaluation, lambda each: each.stations, changed=False)
        for each in context.primaries:
            _check_predictions(each, evaluation)
        output = {"sites": layers.sites_layer(study), **layers.evaluated_layers(study, evaluation)}
    mean, largest = (evaluation.values[criterion.name][0] for criterion in criteria)
    record = context.record("map", options, warnings)
    summary = record.summary(
        {"mean-variance": (mean, mean), "max-variance": (largest, largest)},
        deciding_cell=layers.deciding_places(study, evaluation),
        counts={"stations": len(study.network), "targets": evaluation.count},
    )
    words = (
        _words_for_several(context, evaluation)
        if context.has_several_variables
        else _words(context, evaluation, errors[0], of_predictions)
    )
    words["notes"] = [*of_history, *words.get("notes", ())]
    story = context.story(
        record, title="How well the network predicts", figures=_figures(context, evaluation), **words
    )
    content = layers.content(context, record, story, summary, output, evaluation, errors=errors)
    return VarianceMap(content, context.primary.predictor is not None)


def _check_predictions(model: StudyModel, evaluation: Evaluation) -> None:
    history, logged = model.model.history, model.model.transform == "log"
    measured = model.values if model.values is not None or history is None else history.means
    if model.predictor is None or measured is None:
        return
    stem = ("median" if logged else "prediction") + model.variable.suffix
    names = [stem + level.suffix for level in model.study.levels]
    if evaluation.rasters:
        parts = (rows for name in names for _, rows in evaluation.rasters[name].strips())
    else:
        parts = (evaluation.columns[name] for name in names)
    warn_of_strays(model.variable.name, np.exp(measured) if logged else measured, parts)


def _figures(context: Context, evaluation: Evaluation) -> list[Map]:
    figures = []
    for each in context.primaries:
        variable, name = each.variable, each.variable.name
        marks = {"Worst cell": evaluation.worst[f"max-variance{variable.suffix}", "before"]}
        figures.append(Map(variable.titled("Prediction variance"), f"variance{variable.suffix}", marks=marks))
        if each.predictor is not None:
            title = f"Predicted {f'log({name})' if each.model.transform else name}"
            figures.append(Map(title, f"prediction{variable.suffix}"))
    return figures


def _words_for_several(context: Context, evaluation: Evaluation) -> dict[str, Any]:
    shares = evaluation.by_variable["mean-variance"][:, 0]
    best, worst = (
        f"{percent(100 * shares[row])} for {context.primaries[row].variable.name}"
        for row in shares.argsort(kind="stable")[[0, -1]].tolist()
    )
    return {
        "headline": f"Of each variable's sill, the {counted(len(context.study.network), 'station')} leave unknown "
        f"on average between {best} and {worst}."
    }


def _words(
    context: Context, evaluation: Evaluation, error: TypicalError, of_predictions: list[str]
) -> dict[str, Any]:
    study = context.study
    mean, largest = (evaluation.values[name][0] for name in ("mean-variance", "max-variance"))
    rows = [
        [name, number(size), number(size**0.5)] for name, size in (("Average", mean), ("Largest", largest))
    ]
    stations = counted(len(study.network), "station")
    subject = (
        f"With a value at each of the {stations}, predictions would typically be"
        if of_predictions
        else f"Predictions from the {stations} are typically"
    )
    typical, worst = ("about " * (not error.logged) + error.in_words(each**0.5) for each in (mean, largest))
    return {
        "headline": f"{subject} off by {typical}{error.limits_in_words}, and by {worst} where the network is "
        f"weakest, {layers.show_worst(study, evaluation, ('max-variance', 'before'))}.",
        "notes": [
            *of_predictions,
            *["The table, the variances and the prediction are on the scale of the natural logarithm."]
            * error.logged,
        ],
        "tables": [Table("Over all targets", ["", "Variance", "Standard error"], rows)],
    }


def _own_error_of_predictions(context: Context, executor: Executor) -> list[str]:
    """A note, and a warning, where stations without a value make the variance map better than the predictions."""
    if context.has_several_variables or context.primary.predictor is None or context.primary.values is None:
        return []
    kriging, measured = context.primary.predictor.kriging, int(np.isfinite(context.primary.values).sum())
    # A row without a value changes nothing if it repeats an exact station.
    if measured == len(context.primary.values) or np.array_equal(
        kriging.sites.error_variance, context.primary.stations.error_variance
    ):
        return []
    subject = "The column prediction" if context.targets.grid is None else "The raster prediction.tif"
    stations = counted(measured, "station")
    warn(
        f"{subject} rests only on the {stations} with a value, so it is less certain than the variance map, "
        f"which counts all {len(context.study.network):,}. To map its own variance, leave the other "
        "rows out of --network."
    )
    error = _mean_variance(context, kriging, executor) ** 0.5
    words = TypicalError(context.primary, error, error).in_words(error)
    return [f"The predictions here use the {stations} with a value, and are typically off by about {words}."]


def _mean_variance(context: Context, kriging: Kriging, executor: Executor) -> float:
    total = weight = 0.0
    for targets in map(context.primary.targets, context.target_blocks()):
        variance = variances(kriging, targets.sites, executor)
        total += float(variance @ targets.weights)
        weight += float(targets.weights.sum())
    return total / weight
