"""Which of the user's own proposals is best."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geonetdesign.base.errors import InputError, ModelError, collect_warnings
from geonetdesign.base.options.problem import CompareOptions
from geonetdesign.base.progress import Progress
from geonetdesign.base.surface import Surface
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.area_detail import detailed_for
from geonetdesign.jobs.common.by_variable import BestAlone
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import evaluate_networks
from geonetdesign.jobs.common.meaning.effect import gain_split, with_companions
from geonetdesign.jobs.common.meaning.typical_error import typical_errors
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.compare.proposals import Proposal, read_proposals
from geonetdesign.jobs.compare.story import Scored, compare_story
from geonetdesign.results.comparison import ProposalRanking
from geonetdesign.results.phrases import column_name, gain
from geonetdesign.solver.criteria.criterion import Criterion, get_criterion
from geonetdesign.solver.criteria.order import tie
from geonetdesign.solver.kriging.system import Kriging
from geonetdesign.solver.scoring.comparison import Comparison
from geonetdesign.writers.content.columns import MARK, stack
from geonetdesign.writers.content.parts import Layer


def compare(context: Context, options: CompareOptions, progress: Progress | None) -> ProposalRanking:
    criteria = list(dict.fromkeys(map(get_criterion, options.criterion)))
    with collect_warnings(context.warnings) as warnings, context.executor(progress) as executor:
        for criterion in criteria:
            context.check(criterion)
        proposals = read_proposals(context, options)
        if criteria[0].name == "entropy" and len({each.size for each in proposals}) > 1:
            raise InputError(
                "entropy cannot rank proposals of different sizes, since their order would depend on the unit of "
                "the measurements. Give another --criterion first, or proposals of one size."
            )
        for proposal in proposals:
            context = detailed_for(context, proposal.sites)
        study, today = context.study, [_todays(each) for each in context.models]
        wanted = with_companions(criteria, has_targets=study.targets is not None)
        scored = []
        for number, proposal in enumerate(proposals, 1):
            pairs = list(map(Comparison, today, map(proposal.network, context.models)))
            scored.append(Scored(number, proposal, evaluate_networks(context, pairs, wanted, executor)))
        scored = _ranked(scored, criteria[0])
        best = scored[0].evaluation
        errors = typical_errors(context, best, scored[0].proposal.sites)
        output = {**_site_layers(context, scored), **layers.evaluated_layers(study, best)}
    record = context.record("compare", options, warnings)
    record = replace(record, inputs={**record.inputs, "design": [each.source for each in proposals]})
    entries = [_entry(context, each, criteria[0]) for each in scored]
    leaders = [each.proposal.name for each in scored if each.rank == 1]
    summary = record.summary(
        best.values,
        criterion=criteria[0].name,
        winner=leaders[0] if len(leaders) == 1 else None,
        designs=entries,
        gain_split=gain_split(criteria[0], best),
        counts={"stations": len(study.network), "targets": best.count},
    )
    story = compare_story(context, record, criteria, scored, errors)
    own = np.min([each.evaluation.by_variable[criteria[0].name][:, 1] for each in scored], axis=0)
    content = layers.content(
        context, record, story, summary, output, best, BestAlone(criteria[0], own, "proposal"), errors
    )
    rasters = {
        **content.rasters,
        **{name: one for each in scored for name, one in _own_rasters(each).items()},
    }
    return ProposalRanking(replace(content, rasters=rasters, tables={"comparison": _table(entries, wanted)}))


def _own_rasters(scored: Scored) -> dict[str, Surface]:
    return {
        scored.raster + name.removeprefix("variance_after"): surface
        for name, surface in scored.evaluation.rasters.items()
        if name.startswith("variance_after")
    }


def _todays(model: StudyModel) -> Kriging | None:
    try:
        return model.network if len(model.stations) else None
    except ModelError:
        return None


def _ranked(scored: Sequence[Scored], criterion: Criterion) -> list[Scored]:
    """Best first. Those that tie share a rank and keep their order, and an infinite one has no rank."""
    values = [each.value(criterion) for each in scored]
    ranks = [1 + sum(other < own and not tie(other, own) for other in values) for own in values]
    return [
        replace(scored[row], rank=ranks[row] if math.isfinite(values[row]) else None)
        for row in np.argsort(ranks, kind="stable")
    ]


def _site_layers(context: Context, scored: Sequence[Scored]) -> dict[str, Layer]:
    each = [_sites(context, one.proposal) for one in scored]
    together = stack([layer.frame for layer in each])
    renamed = {new: old for layer in each for new, old in layer.frame.attrs[MARK]["renamed"].items()}
    together.attrs = {MARK: {**each[0].frame.attrs[MARK], "renamed": renamed}}
    return {"sites": each[0], "proposals": replace(each[0], frame=together)}


def _sites(context: Context, proposal: Proposal) -> Layer:
    kept = np.where(proposal.kept[context.primary.groups], "existing", "removed")
    columns = {"status": [*kept.tolist(), *["added"] * len(proposal.added)], "proposal": proposal.name}
    return layers.sites_layer(context.study, proposal.added, columns)


def _entry(context: Context, scored: Scored, criterion: Criterion) -> dict[str, Any]:
    proposal, values = scored.proposal, scored.evaluation.values
    has_error = "mean-variance" in values and not context.has_several_variables
    return {
        "name": proposal.name,
        "number": scored.number,
        "source": proposal.source,
        "rank": scored.rank,
        "sites": proposal.size,
        "added": len(proposal.added),
        "removed": int((~proposal.kept).sum()),
        "standard_error": math.sqrt(values["mean-variance"][1]) if has_error else None,
        "gain_percent": gain(criterion, *values[criterion.name]),
        "values": {name: after for name, (_, after) in values.items()},
    }


def _table(entries: Sequence[dict[str, Any]], criteria: Sequence[Criterion]) -> pd.DataFrame:
    plain = pd.DataFrame(entries).drop(columns=["number", "source", "values"])
    values = {column_name(c): [each["values"][c.name] for each in entries] for c in criteria}
    return plain.astype({"rank": "Int64", "standard_error": float}).assign(**values)
