"""Any network under every criterion."""

from typing import Any

from geonetdesign.base.errors import ModelError
from geonetdesign.base.progress import Progress
from geonetdesign.jobs.common.context import Setting
from geonetdesign.jobs.common.evaluation import survey
from geonetdesign.jobs.common.study_model import Scenario
from geonetdesign.model.sites import coincident_groups, merge_sites
from geonetdesign.readers.study.places import Places
from geonetdesign.results.design import Design
from geonetdesign.solver.criteria.criterion import CRITERIA, Network, PredictionCriterion
from geonetdesign.solver.scoring.comparison import Comparison


def evaluate(setting: Setting, design: Any, progress: Progress | None) -> dict[str, float]:
    study = setting.study
    source = design.sites.query("status != 'removed'") if isinstance(design, Design) else design
    places = study.network if source is None else study.places(source, "network")
    criteria = [
        c for c in CRITERIA.values() if study.targets is not None or not isinstance(c, PredictionCriterion)
    ]
    with setting.executor(progress) as executor:
        comparisons = [Comparison(_network(scenario, places)) for scenario in setting.scenarios]
        values = survey(setting, comparisons, criteria, executor).values
    return {name: before for name, (before, _) in values.items()}


def _network(scenario: Scenario, places: Places) -> Network | None:
    groups = coincident_groups(places.position, scenario.study.metric.tolerance)
    try:
        return Network(scenario.covariance, merge_sites(scenario.sites(places), groups))
    except ModelError:
        return None
