"""Where to start a joint fit.

Fitting a variable alone costs little beside one step of the joint fit. So each proposes its own best form. Under a
proposed form every variable fits its sills alone, and the correlations come from their errors of cross-validation.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.coregionalisation import Coregionalisation
from geonetdesign.model.fitting.climb import climb
from geonetdesign.model.fitting.joint.likelihood import JointSample
from geonetdesign.model.fitting.maximise import Tick, maximise, scouts_of
from geonetdesign.model.fitting.space import whole_space
from geonetdesign.model.fitting.starts import practical_ranges
from geonetdesign.model.nested import Nested
from geonetdesign.model.structured import Structured

# No structure starts with less of a variable's variance, since L moves slowly from 0.
_LEAST_SHARE = 0.03
_LEAST_EIGENVALUE = 0.01
_NEW_TERM_SHARE = 0.25
_STEP_AWAY = 1.5


def first_starts(
    sample: JointSample, templates: Sequence[Structured], free: Collection[str], tick: Tick
) -> list[Coregionalisation]:
    """`templates` has one for each variable, since a held nugget is in that variable's unit."""
    forms = []
    for member, template in zip(map(scouts_of, sample.members), templates, strict=True):
        if peak := maximise(member, whole_space(member, template, free), tick):
            forms.append(peak.covariance)
    forms += _plain_forms(sample, forms, free)
    shapes = {tuple(each.value for each in form.parameters if not each.is_variance): form for form in forms}
    starts = (_with_own_sills(sample, form, templates, free, tick) for form in shapes.values())
    return [start for start in starts if start is not None]


def with_a_term(
    sample: JointSample, template: Structured, fewer: Coregionalisation
) -> Iterator[list[Coregionalisation]]:
    """For each gap between the present ranges, and either side of them, starts with a new term in it."""
    assert isinstance(template, Nested)
    terms, first = fewer.form.terms, fewer.form.terms[0]
    lengths = practical_ranges(sample) / np.clip(first.practical_range / first.range, 1e-3, 1e3)
    gaps = np.searchsorted(sorted(term.range for term in terms), lengths)
    for gap in np.unique(gaps):
        starts = []
        for length in lengths[gaps == gap].tolist():
            old = [replace(t, range=t.range * _STEP_AWAY ** (1 if t.range > length else -1)) for t in terms]
            form = replace(
                template, terms=(*old, replace(first, range=length)), anisotropy=fewer.form.anisotropy
            )
            kept, nugget = fewer.sills[:-1], fewer.sills[-1]
            reach = 1 - first.correlation(length / np.array([term.range for term in terms]))
            # What the variables vary by over the new range, of which the new term takes a share.
            new = _NEW_TERM_SHARE * (nugget + np.tensordot(reach, kept, 1))
            starts.append(Coregionalisation.of(form, [*kept, new, nugget]))
        yield starts


def _plain_forms(sample: JointSample, forms: list[Structured], free: Collection[str]) -> list[Structured]:
    """A short range and a long one, in case all the variables alone have run to an extreme."""
    if not forms or "range" not in free:
        return []
    term = forms[0].terms[0]
    lengths = practical_ranges(sample, 6)[[1, 3]] / np.clip(term.practical_range / term.range, 1e-3, 1e3)
    return [forms[0].with_values({"range": length}) for length in lengths.tolist()]


def _with_own_sills(
    sample: JointSample, form: Structured, templates: Sequence[Structured], free: Collection[str], tick: Tick
) -> Coregionalisation | None:
    names = [each.name for each in form.parameters if each.is_variance]
    moved, variances, surprises = [name for name in names if name in free], [], []
    for member, template in zip(sample.members, templates, strict=True):
        even = dict.fromkeys(moved, 1 / len(moved))
        guess = form.with_values({"nugget": template.nugget} | even)
        peak = climb(member, whole_space(member, guess, moved), guess, tick)
        evaluation = None if peak is None else member.evaluate(peak.covariance)
        if evaluation is None:
            return None
        errors, error_variances = evaluation.leave_one_out()
        values = evaluation.covariance.parameter_values
        least = _LEAST_SHARE * min(np.nanmedian(error_variances), 1.0)
        variances.append([max(values[name], least * (name in moved)) for name in names])
        surprises.append(np.nan_to_num(errors / np.sqrt(error_variances)))
    roots, correlation = np.sqrt(variances).T, _correlation(sample, np.concatenate(surprises))
    sills = roots[:, :, None] * correlation * roots[:, None]
    if "nugget" not in free:
        sills[-1] = np.diag(roots[-1] ** 2)
    return Coregionalisation.of(form, sills)


def _correlation(sample: JointSample, surprises: Array) -> Array:
    """Each pair's from the places that have both, shrunk if those are few; then made positive definite."""
    matrix = np.eye(len(sample.members))
    for u, v in combinations(range(len(matrix)), 2):
        first, second = surprises[sample.coincident[u, v]]
        matrix[u, v] = matrix[v, u] = first @ second / np.sqrt((1 + first @ first) * (1 + second @ second))
    sizes, axes = np.linalg.eigh(matrix)
    matrix = (axes * np.maximum(np.abs(sizes), _LEAST_EIGENVALUE)) @ axes.T
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
