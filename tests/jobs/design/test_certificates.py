"""Lower bounds as a user meets them. `benchmarks/bound_proofs.py` runs 500 of the small problems."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import geonetdesign as gnd
from geonetdesign.solver.search import methods
from tests.bound_problems import trial
from tests.designs import after, choices, optimum, problem

SAMPLE = (0, 2, 3, 4, 5, 6, 12, 18, 20)
"""Between them, these have every criterion, constraint and kind of model and target."""


def words(design):
    return " ".join(repr(design).split())


@pytest.mark.slow
@pytest.mark.parametrize("seed", SAMPLE)
def test_the_bound_never_passes_the_enumerated_optimum(seed):
    found = trial(seed)
    assert found.bound.lower_bound <= found.optimum, found.features


def test_the_share_of_the_possible_gain_is_stated_and_true():
    design = problem().design(add=3, method="greedy", bound=True)
    before, share = design.values["mean-variance"]["before"], design.summary["bound"]["gain_share"]
    assert 0.9 < share <= (before - after(design)) / (before - optimum(choices(3)))
    stated = float(re.search(r"gets at least ([\d.]+) % of the most that any could gain", words(design))[1])
    assert 100 * share - 0.1 < stated <= 100 * share


@pytest.mark.parametrize("layers, asked", [({"network": None}, {"add": 3}), ({}, {"remove": 2})])
def test_there_is_no_share_without_a_gain_over_a_network(layers, asked):
    design = problem(**layers).design(**asked, method="greedy")
    assert (
        design.lower_bound
        and design.summary["bound"]["gain_share"] is None
        and "gets at least" not in words(design)
    )


def test_the_bound_on_closures_accounts_for_most_of_their_loss():
    stations, cells = np.random.default_rng(0).uniform(0, 9, (40, 2)), np.indices((10, 10)).reshape(2, -1).T
    posed = gnd.Problem(gnd.Model(partial_sill=1, range=3), network=stations, targets=cells, jobs=1)
    design = posed.design(remove=3, method="greedy")
    before = design.values["mean-variance"]["before"]
    assert design.summary["bound"]["method"] == "closures"
    assert before + 0.7 * (after(design) - before) < design.lower_bound <= after(posed.design(remove=3))


def test_an_interrupt_keeps_the_bound_so_far():
    def impatient(stage, done, total):
        if stage == "Working out the lower bound" and done > 0.5 * total:
            raise KeyboardInterrupt

    asked = {"add": 3, "method": "greedy"}
    design = problem().design(**asked, bound=True, progress=impatient)
    assert design.interrupted
    assert problem().design(**asked).lower_bound <= design.lower_bound <= optimum(choices(3))


@pytest.mark.slow
@pytest.mark.parametrize("searching", [True, False])
def test_pruning_proves_a_design_optimal_or_finds_the_one_that_is(monkeypatch, searching):
    monkeypatch.setattr(methods, "enumeration_seconds", lambda *_: math.inf)
    if not searching:
        monkeypatch.setattr(methods, "_carry_out", lambda *_: False)
    assert not problem().design(add=3, bound=False).proven_optimal
    design = problem().design(add=3, bound=True)
    assert design.proven_optimal and "tried or ruled out by a lower bound" in words(design)
    assert after(design) == pytest.approx(optimum(choices(3))) == design.lower_bound


def test_a_variable_that_no_new_site_measures_does_not_make_the_bound_exact():
    x, y, first, second = np.random.default_rng(0).uniform(0, 100, (4, 20))
    places = pd.DataFrame({"x": x, "y": y, "first": first, "second": second})
    model = gnd.Model(partial_sill=800, range=30, nugget=80)
    design = gnd.Problem(
        gnd.Model(variables={"first": model, "second": model}),
        network=places[:5],
        targets=places[5:],
        value=["first", "second"],
        measure="second",
    ).design(add=2, method="greedy", baselines=False, leeway=0)
    assert design.summary["bound"]["method"] == "convex relaxation"


def test_the_share_of_the_gain_is_for_one_size_where_the_request_leaves_that_open():
    goal = after(problem().design(add=2, method="greedy"))
    assert "any of this size could gain" in words(problem().design(until=goal, method="greedy"))
