"""Any network under every criterion."""

from typing import Any

from geonetdesign.base.errors import ModelError
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import evaluate_networks
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.sites import coincident_groups, merge_sites
from geonetdesign.readers.study.places import Places
from geonetdesign.results.design import Design
from geonetdesign.solver.criteria.criterion import CRITERIA, PredictionCriterion
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.comparison import Comparison


def evaluate(context: Context, design: Any, progress: Progress | None) -> dict[str, float]:
    study = context.study
    source = design.sites.query("status != 'removed'") if isinstance(design, Design) else design
    places = study.network if source is None else study.places(source, "network")
    criteria = [
        c for c in CRITERIA.values() if study.targets is not None or not isinstance(c, PredictionCriterion)
    ]
    with context.executor(progress) as executor:
        comparisons = [Comparison(_network(study_model, places)) for study_model in context.models]
        values = evaluate_networks(context, comparisons, criteria, executor).values
    return {name: before for name, (before, _) in values.items()}


def _network(study_model: StudyModel, places: Places) -> Kriging | None:
    sites = study_model.sites(places)
    groups = coincident_groups(sites.identity, study_model.study.metric.tolerance)
    try:
        return Kriging(study_model.covariance, merge_sites(sites, groups))
    except ModelError:
        return None
