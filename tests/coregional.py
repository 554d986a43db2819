"""Small random problems in several variables, and a from-scratch evaluator of them."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag

from geonetdesign.model.coregionalisation import Coregionalisation, joint_rows, rows_of_variable
from geonetdesign.model.families import FAMILIES
from geonetdesign.model.fitting.likelihood import Sample
from geonetdesign.model.metric import Metric
from geonetdesign.model.nested import sum_of
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.model.stationary import Stationary
from geonetdesign.model.term import Term
from geonetdesign.solver.criteria.criterion import get_criterion
from geonetdesign.solver.search import SitePositions, Task, TaskModel
from tests.reference import Field


def random_sills(rng, variables, layers):
    roots = rng.normal(size=(layers, variables, variables + 1))
    return roots @ roots.mT * np.append(np.ones(layers - 1), 0.1)[:, None, None]


def joint_covariance(fields, sills, a, u, b, v):
    """Between variables u at places a and v at places b. Each field has a sill of 1; the nugget is last."""
    layers = [*(field.covariance(a, b) for field in fields), fields[0].distance(a, b) == 0]
    return sum(matrix[np.ix_(u, v)] * layer for matrix, layer in zip(sills, layers, strict=True))


def form_of(family, terms=1, likelihood="ml", vertical_range=None):
    term = Term(FAMILIES[family], 1.0, 1.0, 1.0 * (family == "matern"), vertical_range)
    return sum_of([term] * terms, 0.0, None, likelihood=likelihood)


def everything(form):
    return [each.name for each in form.parameters]


def samples_of(xy, values, noise=0.0, depth=None):
    """The columns, with constant means, under the names a, b, c and so on."""
    sites = Sites(xy, np.ones((len(xy), 1)), np.full(len(xy), noise), depth=depth)
    return {
        chr(ord("a") + number): Sample(sites[np.isfinite(column)], column[np.isfinite(column)], Metric())
        for number, column in enumerate(values.T)
    }


@dataclass
class Metals:
    """Stations and then candidates, each measuring some variables, which have constant means."""

    xy: np.ndarray
    stations: int
    measured: np.ndarray
    """(variables, sites)."""
    target_xy: np.ndarray
    sills: np.ndarray
    range: float
    joint: bool

    @classmethod
    def random(cls, seed, joint, stations=7, candidates=8, variables=3):
        rng = np.random.default_rng(seed)
        measured = rng.random((variables, stations + candidates)) < 0.65
        measured[:, : min(stations, 4)] = True
        if stations and rng.random() < 0.4:
            measured[:, stations:] = (np.arange(variables) != rng.integers(variables))[:, None]
        xy = rng.random((stations + candidates + 20, 2))
        return cls(
            xy[20:],
            stations,
            measured,
            xy[:20],
            random_sills(rng, variables, 2),
            rng.uniform(0.1, 0.6),
            joint,
        )

    @property
    def variables(self):
        return range(len(self.measured))

    @property
    def shares(self):
        return (1 + np.arange(len(self.measured))) / self.sills.sum(axis=0).diagonal()

    def in_units(self, factors):
        return replace(self, sills=self.sills * np.outer(factors, factors))

    def task(self, criterion, add, remove=0):
        def rows(variable, span):
            site = np.flatnonzero(self.measured[variable, span])
            return Sites(self.xy[span][site], np.ones((len(site), 1)), np.zeros(len(site)), site=site)

        spans = slice(self.stations), slice(self.stations, None)
        stations, candidates = ([rows(v, span) for v in self.variables] for span in spans)
        cells = Sites(self.target_xy, np.ones((len(self.target_xy), 1)), np.zeros(len(self.target_xy)))
        form = Stationary(FAMILIES["exponential"], 1.0, self.range)
        covariance = Coregionalisation.of(form, self.sills, estimated=("range", "sill_1_2"))
        models = []
        for v, share in enumerate(self.shares):
            targets = rows_of_variable(cells, v, [1] * len(stations)) if self.joint else cells
            posed = (covariance, joint_rows(stations), joint_rows(candidates))
            own = (covariance.of_pair(v, v), stations[v], candidates[v])
            models.append(
                TaskModel(*(posed if self.joint else own), Targets(targets, np.ones(len(cells))), share=share)
            )
        return Task(
            get_criterion(criterion),
            models,
            add,
            remove,
            positions=SitePositions(*(self.xy[s] for s in spans)),
        )

    def variances(self, added, removed):
        """(variables, targets), from the bordered system; infinite if a variable is measured nowhere."""
        present = np.ones(len(self.xy), bool)
        present[self.stations :] = np.isin(np.arange(len(self.xy) - self.stations), added)
        present[list(removed)] = False
        counts = (self.measured & present).sum(axis=1)
        if not counts.all():
            return np.full((len(counts), len(self.target_xy)), np.inf)
        u, site = np.nonzero(self.measured & present)
        model = [Field(range=self.range)], self.sills * (1 if self.joint else np.eye(len(counts)))
        basis = block_diag(*(np.ones((count, 1)) for count in counts))
        data = joint_covariance(*model, self.xy[site], u, self.xy[site], u)
        bordered = np.block([[data, basis], [basis.T, np.zeros((len(counts),) * 2)]])
        v, cells = np.repeat(self.variables, len(self.target_xy)), np.tile(self.target_xy, (len(counts), 1))
        sides = np.vstack([joint_covariance(*model, self.xy[site], u, cells, v), np.eye(len(counts))[:, v]])
        explained = (np.linalg.solve(bordered, sides) * sides).sum(axis=0)
        return (self.sills.sum(axis=0)[v, v] - explained).reshape(len(counts), -1)

    def value(self, criterion, added, removed):
        variances = self.variances(added, removed)
        reduced = {
            "mean-variance": variances.mean(axis=1),
            "max-variance": variances.max(axis=1),
            "p80-variance": np.quantile(variances, 0.8, axis=1, method="inverted_cdf"),
        }
        return self.shares @ reduced[criterion]

    def designs(self, add, remove):
        additions = list(combinations(range(len(self.xy) - self.stations), add))
        return [
            (added, removed) for removed in combinations(range(self.stations), remove) for added in additions
        ]
