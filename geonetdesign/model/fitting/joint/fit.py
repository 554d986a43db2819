"""Fitting several variables together, by ML or REML.

    sample = joint_sample({"lead": lead, "zinc": zinc})   # each the Sample that it would be fitted alone from
    fit = fit_jointly(sample, template, free)             # the template and free names of one variable's fit
    fit.covariance, fit.log_likelihood, fit.of_variable(0), fit.cross_variograms()

Whatever goes in or comes out is in each variable's own unit.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.limits import require_memory
from geonetdesign.model.coregionalisation import Coregionalisation
from geonetdesign.model.fitting.climb import Peak
from geonetdesign.model.fitting.estimate import Estimate, boundaries, invert_information
from geonetdesign.model.fitting.joint import checks
from geonetdesign.model.fitting.joint.likelihood import JointSample
from geonetdesign.model.fitting.joint.maximise import JointPeak, JointSearch
from geonetdesign.model.fitting.joint.variograms import CrossVariogram, cross_variograms
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import Tick
from geonetdesign.model.fitting.space import unit_of
from geonetdesign.model.nested import sum_of
from geonetdesign.model.structured import Structured

# Of a variable's variance. A sill below it is on its boundary.
_VANISHED = 1e-6


def joint_sample(
    samples: Mapping[str, Sample], show_length: Callable[[float], str] = "{:.4g}".format
) -> JointSample:
    """Refuses, by name, variables that cannot be fitted together. `show_length` words a distance."""
    rows = sum(map(len, samples.values()))
    require_memory(
        8 * 5 * rows**2, f"Fitting {rows:,} measurements together", "Fit fewer variables or stations."
    )
    sample = JointSample(samples)
    checks.require_enough(sample, 1)
    checks.require_near(sample, show_length)
    checks.require_distinct(sample)
    return sample


def fit_jointly(
    sample: JointSample,
    template: Structured,
    free: Collection[str],
    tick: Tick = lambda: None,
    fewer: "JointFit | None" = None,
) -> "JointFit | None":
    """The maximum likelihood, or None if the covariance is singular wherever it was tried.

    `template` gives the families, the metric, the likelihood and the values of whatever is not `free`. Every term's
    sills are fitted, whether `free` names them or not. A held nugget is each variable's own, with no cross sill.
    Several terms of free range must be alike; `fewer` is then the fit with one less, if that is already known.
    """
    checks.require_enough(sample, len(template.terms) + ("nugget" in free))
    free = {*free, *(each.name for each in template.parameters if each.kind == "variance")}
    search = JointSearch(sample, template, free, tick)
    if len(template.terms) == 1 or "range_1" not in free:
        peak = search.afresh()
    else:
        fewer = fewer or fit_jointly(sample, *_one_term_less(template, free), tick)
        peak = None if fewer is None else search.from_fewer(fewer.peak)
    if peak is None:
        return None
    found = peak.covariance.canonical(free)
    return JointFit(search, replace(peak, covariance=_shortest_first(found) if "range_1" in free else found))


@dataclass(frozen=True, eq=False)
class JointFit:
    search: JointSearch
    peak: JointPeak
    """For the standardised variables."""

    @cached_property
    def covariance(self) -> Coregionalisation:
        scales = self.search.sample.scales
        return self.peak.covariance.with_sills(self.peak.covariance.sills * np.outer(scales, scales))

    @cached_property
    def names(self) -> list[str]:
        """The parameters that were estimated."""
        return self.search.space_around(self.peak.covariance).names

    @property
    def parameters(self) -> int:
        """Trend coefficients included."""
        return len(self.names) + self.search.sample.sites.basis.shape[1]

    @property
    def log_likelihood(self) -> float:
        """On the scale of the sum of `Peak.value` over fits made alone."""
        sample, restricted = self.search.sample, self.covariance.likelihood == "reml"
        freedom = [len(each) - restricted * each.sites.basis.shape[1] for each in sample.members]
        return self.peak.value - float(freedom @ np.log(sample.scales))

    @property
    def boundaries(self) -> dict[str, str]:
        """The form's parameters that ended on a limit: "lower" or "upper"."""
        return boundaries(self.search.form_space, self.covariance.form)

    @property
    def is_sound(self) -> bool:
        """Whether no term has vanished, or ended on a limit of its range."""
        vanished = (self.peak.covariance.sills[:-1].max(axis=(1, 2)) < _VANISHED).any()
        return not (
            vanished or self.peak.blocked or self.boundaries.keys() & self.search.form_space.of_kind("length")
        )

    def of_variable(self, variable: int) -> Estimate[Structured]:
        """One variable's part of `estimate`, under the names that a fit of it alone would use."""
        whole, sample = self.estimate, self.search.sample
        own, rows, terms = (
            self.covariance.of_pair(variable, variable),
            sample.rows[variable],
            sample.terms[variable],
        )
        sills = [each.name for each in own.parameters if each.is_variance]
        at = {index: name for name, index in self.covariance.sill_indices.items()}
        joint = {name: at[layer, variable, variable] for layer, name in enumerate(sills)}
        names = [each.name for each in own.parameters if joint.get(each.name, each.name) in self.names]
        picked = [self.names.index(joint.get(name, name)) for name in names]
        shares = dict(zip(sills, self.peak.covariance.sills[:, variable, variable], strict=True))
        vanished = {name: "lower" for name in names if shares.get(name, 1.0) < _VANISHED}
        return Estimate(
            Peak(own, self.log_likelihood, self.peak.converged, self.peak.blocked),
            names,
            whole.uncertainty[np.ix_(picked, picked)],
            self.boundaries | vanished,
            whole.coefficients[terms],
            whole.coefficient_covariance[terms, terms],
            whole.errors[rows],
            whole.error_variances[rows],
            own.sill,
        )

    def cross_variograms(self) -> list[CrossVariogram]:
        return cross_variograms(self.search.sample, self.covariance)

    @cached_property
    def estimate(self) -> Estimate[Coregionalisation]:
        """Its errors have a row a measurement, predicted from all the others: those at its own station too.

        The uncertainty is the inverse of the average information.
        """
        sample, standard = self.search.sample, self.peak.covariance
        evaluation = sample.evaluate(standard)
        if evaluation is None:
            raise np.linalg.LinAlgError(
                "The covariance matrix is singular at a peak where it was factorised."
            )
        by_row, by_term = (
            np.repeat(sample.scales, [span.stop - span.start for span in spans])
            for spans in (sample.rows, sample.terms)
        )
        (coefficients, spread), (errors, variances) = evaluation.coefficients(), evaluation.leave_one_out()
        units, sizes = self._units(standard), self._units(self.covariance)
        uncertainty = invert_information(evaluation.information(self.names) * np.outer(units, units))
        return Estimate(
            replace(self.peak, covariance=self.covariance, value=self.log_likelihood),
            self.names,
            uncertainty * np.outer(sizes, sizes),
            self.boundaries,
            coefficients * by_term,
            spread * np.outer(by_term, by_term),
            errors * by_row,
            variances * by_row**2,
            sample.sill(self.covariance),
        )

    def _units(self, covariance: Coregionalisation) -> Array:
        """The natural size of each estimated parameter."""
        roots = np.sqrt(covariance.sills.sum(axis=0).diagonal())
        sizes = {each.name: unit_of(each, each.value) for each in covariance.parameters}
        sizes |= {name: roots[u] * roots[v] for name, (_, u, v) in covariance.sill_indices.items()}
        return np.array([sizes[name] for name in self.names])


def _one_term_less(template: Structured, free: Collection[str]) -> tuple[Structured, list[str]]:
    settings = {"metric": template.metric, "likelihood": template.likelihood}
    fewer = sum_of(template.terms[:-1], template.nugget, template.anisotropy, **settings)
    stems = {each.stem for each in template.parameters if each.name in free}
    return fewer, [each.name for each in fewer.parameters if each.stem in stems]


def _shortest_first(covariance: Coregionalisation) -> Coregionalisation:
    form = covariance.form
    order = np.argsort([term.range for term in form.terms], kind="stable")
    terms = tuple(form.terms[index] for index in order)
    return Coregionalisation.of(replace(form, terms=terms), covariance.sills[[*order, -1]])  # type: ignore[call-arg]
