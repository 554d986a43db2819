"""One small design problem, with every answer worked out by the from-scratch evaluator."""

from itertools import combinations

import numpy as np

import geonetdesign as gnd
from tests import reference
from tests.rasters import points

_RNG = np.random.default_rng(11)
STATIONS, CANDIDATES, TARGETS = (_RNG.uniform(0, 100, (count, 2)) for count in (7, 8, 30))
WEIGHTS = _RNG.uniform(0.5, 2, len(TARGETS))
COSTS = np.array([5, 1, 2, 4, 1, 3, 6, 2.0])
KEPT = np.array([True, False, False, True, False, True, False])
MODEL = gnd.Model(partial_sill=1.5, range=30, nugget=0.2)
FIELD = reference.Field(partial_sill=1.5, range=30, nugget=0.2, estimated=("partial_sill", "range", "nugget"))


def problem(model=MODEL, **changes):
    layers = {
        "network": points(STATIONS, None, protected=KEPT),
        "candidates": points(CANDIDATES, None, name=list("abcdefgh"), price=COSTS),
        "targets": points(TARGETS, None, need=WEIGHTS),
        "weights": "need",
        "jobs": 1,
    }
    return gnd.Problem(model, **layers | changes)


def values(xy, field=FIELD, trend="constant"):
    """All eight criteria of a whole network."""
    here, there = (reference.polynomial_basis(np.asarray(at) / 50 - 1, trend) for at in (xy, TARGETS))
    return reference.evaluate(field, xy, here, TARGETS, there, WEIGHTS)


def network(added=(), removed=()):
    return np.vstack([np.delete(STATIONS, list(removed), axis=0), CANDIDATES[list(added)]])


def choices(add, remove=0):
    """Every pair of added candidates and removed stations."""
    return [
        (list(added), list(removed))
        for added in combinations(range(len(CANDIDATES)), add)
        for removed in combinations(range(len(STATIONS)), remove)
    ]


def optimum(allowed, criterion="mean-variance"):
    return min(values(network(*choice))[criterion] for choice in allowed)


def xy(frame):
    return frame.get_coordinates().to_numpy()


def final(design):
    return xy(design.sites.query("status != 'removed'"))


def after(design):
    return design.values[design.summary["criterion"]]["after"]
