"""Seeded random problems, in the package's terms and in the reference evaluator's."""

from dataclasses import dataclass

import numpy as np

from geonetdesign.model.families import FAMILIES
from geonetdesign.model.metric import Metric
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.stationary import Stationary
from tests import reference

SHAPES = [
    ("exponential", 0.0),
    ("spherical", 0.0),
    ("gaussian", 0.0),
    ("matern", 0.4),
    ("matern", 1.5),
    ("matern", 2.2),
    ("powered-exponential", 0.7),
    ("powered-exponential", 1.6),
]


def covariance_of(field):
    return Stationary(
        FAMILIES[field.family],
        field.partial_sill,
        field.range,
        field.nugget,
        field.smoothness,
        field.anisotropy,
        metric=Metric(field.sphere, 1e-3 if field.sphere else 1e-9),
        estimated=field.estimated,
        likelihood=field.likelihood,
    )


@dataclass
class Case:
    """A pool of sites to draw stations and candidates from, and targets, two of which lie on pool sites."""

    field: reference.Field
    covariance: Stationary
    xy: np.ndarray
    pool: Sites
    target_xy: np.ndarray
    targets: Targets

    def expected(self, rows):
        """The reference's eight criteria for the design made of these rows of the pool."""
        rows = list(rows)
        design = self.pool[rows]
        at = self.target_xy, self.targets.sites.basis, self.targets.weights
        return reference.evaluate(self.field, self.xy[rows], design.basis, *at, design.error_variance)


def random_case(seed, sites=18, targets=25, **fixed):
    """Any of family, smoothness, trend, covariates, sphere, nugget, noisy and likelihood may be fixed."""
    rng = np.random.default_rng(seed)
    family, smoothness = SHAPES[rng.integers(len(SHAPES))]
    drawn = {
        "family": family,
        "smoothness": smoothness,
        "trend": str(rng.choice(["known", "constant", "linear", "quadratic"])),
        "covariates": int(rng.random() < 0.3),
        "sphere": bool(rng.random() < 0.5),
        "nugget": float(rng.choice([0.0, 0.3])),
        "noisy": bool(rng.random() < 0.5),
        "likelihood": str(rng.choice(["ml", "reml"])),
    } | fixed
    sphere = drawn["sphere"]
    reach = {"spherical": 1.4, "matern": 0.25}.get(drawn["family"], 0.45) * rng.uniform(0.8, 1.2)
    field = reference.Field(
        drawn["family"],
        rng.uniform(0.5, 2),
        reach * (3.5e6 if sphere else 50),
        drawn["nugget"],
        drawn["smoothness"],
        (rng.uniform(0, 180), rng.uniform(0.5, 1)) if not sphere and rng.random() < 0.5 else None,
        sphere,
        ("partial_sill", "range", "nugget") if drawn["nugget"] else ("partial_sill", "range"),
        drawn["likelihood"],
    )
    covariance = covariance_of(field)
    # One site a cell of a lattice keeps smooth models well conditioned.
    side = int(np.ceil(np.sqrt(sites)))
    cells = np.column_stack(np.divmod(rng.permutation(side * side)[:sites], side))
    unit = np.vstack([(cells + rng.uniform(0.15, 0.85, (sites, 2))) / side, rng.random((targets, 2))]) * 2 - 1
    extra = rng.normal(size=(len(unit), drawn["covariates"] * (drawn["trend"] != "known")))
    for values in (unit, extra):
        values[-2:] = values[[0, sites - 1]]
    xy = unit * (40, 30) + (170, 20) if sphere else unit * 50 + (1000, -300)
    noise = rng.uniform(0.02, 0.3, len(xy)) * drawn["noisy"]
    basis = np.hstack([reference.polynomial_basis(unit, drawn["trend"]), extra])
    everything = Sites(covariance.metric.position(xy), basis, noise)
    weighted = Targets(everything[sites:], rng.uniform(0.2, 2, targets))
    return Case(field, covariance, xy[:sites], everything[:sites], xy[sites:], weighted)
