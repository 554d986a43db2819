"""The usual value of places that have no record, kriged from those of the stations that have."""

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.jobs.common.measurements import known_mean
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import maximise
from geonetdesign.model.fitting.space import whole_space
from geonetdesign.model.nested import sum_of
from geonetdesign.model.sites import Sites, coincident_groups, merge_sites
from geonetdesign.model.structured import Structured
from geonetdesign.model.term import Term
from geonetdesign.readers.study.places import Places

_FREEDOM_FOR_A_FIT = 10
_LEAST_SILL = 1e-9
"""Of the departures' variance. Readings that are anomalies already have usual values that do not vary."""


class UsualValues:
    """These are one survey, so they get a stationary covariance of their own, under the model's trend."""

    def __init__(self, study_model: StudyModel, values: Array) -> None:
        """`values` has one for each of the model's stations."""
        assert study_model.known is not None
        self._study_model = study_model
        every = self.sites_at(study_model.known.places)
        self._rows = np.flatnonzero(np.isfinite(every.basis).all(axis=1))
        self._groups = coincident_groups(every[self._rows].identity, study_model.study.metric.tolerance)
        self.sites = merge_sites(every[self._rows], self._groups)
        study_model.require_estimable(self.sites)
        self.mean = known_mean(study_model.model, values, float(np.var(values)))
        self.covariance = self._fitted(self.at_sites(values))

    def sites_at(self, places: Places) -> Sites:
        """With the trend, and without error."""
        basis = self._study_model.trend.basis(places.xy, places.covariates)
        return places.as_sites(basis)

    def at_sites(self, values: Array) -> Array:
        """A last axis of the model's stations as one of `sites`."""
        members = self._groups[:, None] == np.arange(len(self.sites))
        return values[..., self._rows] @ (members / members.sum(axis=0))

    def _fitted(self, values: Array) -> Structured:
        """Exponential with a nugget. A few stations can settle only its size, and borrow the rest."""
        like, metric = self._study_model.stationary, self._study_model.study.metric
        assert isinstance(like, Structured)
        vertical = like.depth_range and like.practical_range_of("vertical_range") / 3

        def sized(sill: float) -> Structured:
            share = min(max(like.nugget / like.sill, 0.01), 0.99)
            term = Term(FAMILIES["exponential"], (1 - share) * sill, like.practical_range / 3, 0.0, vertical)
            return sum_of([term], share * sill, like.anisotropy, metric=metric, likelihood="reml")

        sample, least = Sample(self.sites, values - self.mean, metric), _LEAST_SILL * like.sill
        freedom = len(sample) - self.sites.basis.shape[1]
        if not freedom or sample.variance < least:
            return sized(least if freedom else like.sill)
        if freedom >= _FREEDOM_FOR_A_FIT:
            space = whole_space(sample, sized(1.0), sized(1.0).scales)
            if (peak := maximise(sample, space, lambda: None)) is not None:
                return peak.covariance
        evaluation = sample.evaluate(sized(1.0))
        return sized(sample.variance if evaluation is None else evaluation.best_scale)
