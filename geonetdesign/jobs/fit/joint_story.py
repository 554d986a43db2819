"""What a joint fit adds to the story of its variables: their correlations and cross-variograms."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import name_some
from geonetdesign.jobs.fit.families import Contender
from geonetdesign.jobs.fit.story import distance_axis, family_table
from geonetdesign.model.fitting.joint.variograms import CrossVariogram
from geonetdesign.readers.study.study import Study
from geonetdesign.results.phrases import number, on_scale
from geonetdesign.spec.model import Model
from geonetdesign.writers.content.parts import Chart, Series, Story, Table

_LEAST_SHARE = 1e-6


def joint_story(
    story: Story,
    study: Study,
    model: Model,
    contenders: Sequence[Contender],
    crosses: Sequence[CrossVariogram],
) -> Story:
    """`story` is that of the variables side by side."""
    labels = [on_scale(name, each.transform) for name, each in model.variables.items()]
    total = sum(np.array(each.sills) for each in model.coregionalisation) + np.zeros((len(labels),) * 2)
    overall, best = _correlations(total, total), contenders[0]
    u, v = max(combinations(range(len(labels)), 2), key=lambda pair: abs(overall[pair]))
    likelihood = best.peak.covariance.likelihood.upper()
    families = family_table(contenders)
    closest = f"{name_some(labels, 12)}. The closest pair is " * (len(labels) > 2)
    return replace(
        story,
        title="The fitted model",
        headline=f"One model joins {closest}{labels[u]} and {labels[v]}, with a correlation of {overall[u, v]:.2f}.",
        notes=[
            "Leave-one-out predicts each measurement from all the rest, the other variables at its station included.",
            *story.notes,
        ],
        figures=[
            *(_chart(study, each, labels) for each in crosses if each.first != each.second),
            *story.figures,
        ],
        tables=[
            story.tables[0],
            _correlation_table(model, labels, total),
            *([families] if families.rows else []),
            *story.tables[1:],
        ],
        facts={
            "Joint fit": f"{likelihood}, log-likelihood {best.log_likelihood:.3f}, AIC {best.aic:.2f}",
            **story.facts,
        },
    )


def _correlations(sills: Array, total: Array) -> Array:
    """NaN for a variable that has no share in this structure."""
    own = sills.diagonal()
    roots = np.sqrt(np.where(own > _LEAST_SHARE * total.diagonal(), own, np.nan))
    return sills / np.outer(roots, roots)


def _correlation_table(model: Model, labels: Sequence[str], total: Array) -> Table:
    shared = model.coregionalisation
    heads = [
        each.name if each.shape is None else f"{each.name}, {each.shape.range.rounded()}" for each in shared
    ]
    matrices = [_correlations(sills, total) for sills in (total, *(np.array(each.sills) for each in shared))]
    rows = [
        [f"{labels[u]} and {labels[v]}", *(number(round(each[u, v], 3), 3) for each in matrices)]
        for u, v in combinations(range(len(labels)), 2)
    ]
    note = "Each is a cross sill over the root of the two sills. The matrices are in model.json."
    return Table("Correlations", ["Pair", "Overall", *heads], rows, note=note)


def _chart(study: Study, cross: CrossVariogram, labels: Sequence[str]) -> Chart:
    empirical = cross.empirical
    label, unit, distance = distance_axis(study, cross.covariance.form, empirical)
    source = "From cross-covariances" if cross.from_covariances else "Measurements"
    series = [
        Series(source, empirical.distance / unit, empirical.semivariance, "points"),
        Series("Fitted model", distance / unit, cross.model(distance)),
    ]
    title = f"Cross-variogram of {labels[cross.first]} and {labels[cross.second]}"
    return Chart(title, label, "Cross-semivariance", series)
