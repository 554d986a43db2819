"""The criteria of networks that the user proposes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.errors import InputError, ModelError
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common.area_detail import detailed_for
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import evaluate_networks, over_targets
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.study import Study
from geonetdesign.readers.tables.columns import find_column
from geonetdesign.results.design import Design
from geonetdesign.solver.criteria.criterion import CRITERIA, Criterion, KrigingVariance, get_criterion
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.comparison import Comparison
from geonetdesign.solver.scoring.scorers import scorer_for
from geonetdesign.solver.scoring.task import TaskModel


def evaluate(
    context: Context, design: Any, progress: Progress | None, criteria: Sequence[str | Criterion] = ()
) -> dict[str, float]:
    """Without `criteria`: the standard ones that apply, and the one that a Design was made for."""
    study = context.study
    source = design.sites.query("status != 'removed'") if isinstance(design, Design) else design
    places = study.network if source is None else study.places(source, "network")
    asked = list(dict.fromkeys(map(get_criterion, criteria)))
    for criterion in asked:
        context.require_meaning(criterion)
    with context.executor(progress) as executor:
        today = np.arange(len(places)) if source is None else rows_today(study, places)
        network = places[today >= 0], today[today >= 0], places[today < 0]
        if source is not None:
            context = detailed_for(context, lambda each: each.network_of(*network))
        comparisons = [Comparison(_kriging(each, each.network_of(*network))) for each in context.models]
        local = context.approximate or any(each.local_networks for each in comparisons)
        chosen = asked or _applicable(context, design, local=local)
        evaluation = evaluate_networks(context, comparisons, chosen, executor)
    values = {name: before for name, (before, _) in evaluation.values.items()}
    for row, each in enumerate(context.primaries if context.has_several_variables else ()):
        for criterion in chosen:
            own = float(evaluation.by_variable[criterion.name][row, 0])
            values[criterion.name + each.variable.suffix] = each.unit_of(criterion) * own
    return values


def rows_today(study: Study, places: Places) -> Indices:
    """The row of today's network that each place is, and so what it measures; −1 for a new site."""
    network, rows = study.network, np.full(len(places), -1)
    if not len(network):
        return rows
    status = find_column(places.frame, "status")
    added = np.zeros(len(places), bool) if status is None else places.frame[status].isin(["added"]).to_numpy()
    near = KDTree(network.location).query_ball_point(places.location, study.metric.tolerance)
    free = set(range(len(network)))
    for place in np.flatnonzero(~added):
        rows[place] = min(free.intersection(near[place]), default=-1)
        free.discard(rows[place])
    return rows


def score(context: Context, additions: Any, given: str | Criterion, progress: Progress | None) -> Array:
    context.require_exact("score")
    criterion, candidates = get_criterion(given), context.candidates()
    context.check(criterion)
    designs = _designs(additions, len(candidates))

    def values(model: StudyModel, targets: Targets) -> Array:
        posed = TaskModel(model.covariance, model.stations, model.sites(candidates), targets)
        task = context.task(criterion, candidates, [posed], designs.shape[1])
        return scorer_for(task, executor).score(designs, executor).value

    with context.executor(progress) as executor:
        return context.average(over_targets(context, criterion, values))


def _designs(additions: Any, candidates: int) -> Indices:
    try:
        designs = np.array(additions)
    except ValueError:
        designs = np.zeros(0)
    if designs.ndim != 2 or not designs.size or designs.dtype.kind not in "iu":
        raise InputError(
            "The additions must be rows of whole numbers, all of one length, such as [[0, 3], [1, 2]]."
        )
    if designs.min() < 0 or designs.max() >= candidates:
        raise InputError(
            f"The additions run from {designs.min()} to {designs.max()}. Number the {candidates:,} candidates from 0."
        )
    if (np.diff(np.sort(designs), axis=1) == 0).any():
        raise InputError("A row of the additions names one candidate twice. Name each once.")
    return designs.astype(np.intp)


def _applicable(context: Context, design: Any, *, local: bool) -> list[Criterion]:
    criteria = dict(CRITERIA)
    if isinstance(design, Design):
        # A criterion of the user's own cannot be found again by its name.
        with suppress(InputError):
            criteria |= {name: get_criterion(name) for name in design.values}
    if any(model.known for model in context.models):
        del criteria["trend-parameters"]
    if local:
        criteria = {name: each for name, each in criteria.items() if isinstance(each, KrigingVariance)}
    has_targets = context.study.targets is not None
    has_parameters = all(model.covariance.estimated for model in context.models)
    return [
        criterion
        for criterion in criteria.values()
        if (has_targets or not criterion.uses_targets) and (has_parameters or not criterion.uses_parameters)
    ]


def _kriging(study_model: StudyModel, sites: Sites) -> Kriging | None:
    try:
        return study_model.kriging(sites)
    except ModelError:
        return None
