"""The fit knows a covariance only through its methods and its list of parameters."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.fitting.estimate import estimate_at
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.fitting.maximise import maximise
from geonetdesign.model.fitting.space import whole_space
from geonetdesign.model.sites import Sites


@dataclass(frozen=True)
class Tilted(Covariance):
    """An exponential covariance whose standard deviation grows or falls towards the east."""

    variance: float = 1.0
    reach: float = 1.0
    tilt: float = 0.0

    @property
    def parameters(self):
        return (
            Parameter("variance", self.variance, kind="variance"),
            Parameter("reach", self.reach, kind="length"),
            Parameter("tilt", self.tilt, -5.0, 5.0),
        )

    def diagonal(self, sites):
        return self.variance * np.exp(self.tilt * sites.position[:, 0])

    def between(self, first, second):
        spreads = np.sqrt(np.outer(self.diagonal(first), self.diagonal(second)))
        return spreads * np.exp(-cdist(first.position, second.position) / self.reach)


def test_a_non_stationary_covariance_is_fitted_as_well_as_by_a_simplex_from_the_truth():
    rng = np.random.default_rng(0)
    sites = Sites.at(rng.random((70, 2)))
    values = np.linalg.cholesky(Tilted(2.0, 0.2, -2.0).among(sites)) @ rng.standard_normal(70)
    sample = Sample(sites, values, Tilted().metric)
    space = whole_space(sample, Tilted(), ["variance", "reach", "tilt"])
    estimate = estimate_at(sample, space, maximise(sample, space))

    def loss(point):
        return -multivariate_normal(cov=Tilted(*np.exp(point[:2]), point[2]).among(sites)).logpdf(values)

    rival = minimize(loss, [np.log(2), np.log(0.2), -2], method="Nelder-Mead", tol=1e-6)
    assert estimate.peak.value == pytest.approx(-rival.fun, abs=1e-6)
    found = estimate.covariance
    assert [np.log(found.variance), np.log(found.reach), found.tilt] == pytest.approx(rival.x, abs=1e-3)
    assert not estimate.boundaries
