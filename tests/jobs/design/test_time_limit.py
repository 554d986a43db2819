"""One time limit for the whole run, on a clock that moves only when a test moves it."""

import time
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

import geonetdesign as gnd
from geonetdesign.jobs.design import job, schedule
from geonetdesign.jobs.design.judging import baselines
from geonetdesign.jobs.design.schedule import Claim, Claimant, Schedule
from geonetdesign.solver import bounds
from geonetdesign.solver.bounds import groups
from geonetdesign.solver.search.run import Clock
from tests import histories, reference
from tests.pictures import points

RANDOM = np.random.default_rng(3)
NETWORK, TARGETS, CANDIDATES = (RANDOM.uniform(0, 100, (count, 2)) for count in (5, 60, 9))
FIELD = reference.Field(partial_sill=2.0, range=30.0, nugget=0.2)
MODEL = gnd.Model(partial_sill=2, range=30, nugget=0.2)
ASKED = {"add": 2, "method": "greedy", "bound": True, "baselines": True, "leeway": 10}


@pytest.fixture
def now(monkeypatch):
    now = SimpleNamespace(seconds=time.monotonic())
    monkeypatch.setattr(time, "monotonic", lambda: now.seconds)
    return now


def problem():
    return gnd.Problem(MODEL, network=NETWORK, candidates=CANDIDATES, targets=TARGETS, jobs=1)


def optimum(criterion):
    networks = (np.vstack([NETWORK, pair]) for pair in combinations(CANDIDATES, 2))
    return min(
        reference.evaluate(FIELD, xy, np.ones((7, 1)), TARGETS, np.ones((60, 1)))[criterion]
        for xy in networks
    )


def said(design):
    return " ".join(str(design).split())


def lasting(monkeypatch, now, name, seconds=None):
    """Make a stage of the job take `seconds`, or all that it is given. The list gets what it was given."""
    stage, given = getattr(job, name), []

    def slow(*arguments, **keywords):
        given.append(next(each for each in arguments if isinstance(each, Clock)).left)
        result = stage(*arguments, **keywords)
        now.seconds += given[-1] if seconds is None else seconds
        return result

    monkeypatch.setattr(job, name, slow)
    return given


def test_unused_time_passes_on_and_an_overrun_comes_out_of_later_stages(now):
    claims = {Claimant.SEARCH: Claim(2), Claimant.BOUND: Claim(1), Claimant.BASELINES: Claim(1)}
    plan = Schedule(Clock(100), claims, final_seconds=20)
    assert plan.start(Claimant.SEARCH).left == pytest.approx(40)
    now.seconds += 10
    assert plan.start(Claimant.BOUND).left == pytest.approx(45)
    now.seconds += 85
    assert plan.start(Claimant.BASELINES).left == pytest.approx(5)


def test_a_quick_part_keeps_little_of_a_long_limit_and_compiling_costs_none(now):
    plan = Schedule(Clock(600), {Claimant.SEARCH: Claim(1), Claimant.BOUND: Claim(1, most=4)})
    with Clock.paused():
        now.seconds += 30
    assert plan.start(Claimant.SEARCH).left == pytest.approx(596)


def test_stages_that_use_all_their_time_end_at_the_limit(monkeypatch, now):
    stages = ("solve_in_detail", "certify", "find_leeway", "find_baselines")
    given, began = [lasting(monkeypatch, now, name) for name in stages], now.seconds
    design = problem().design(**ASKED, time_limit=100)
    assert now.seconds - began == pytest.approx(100) and min(each[0] for each in given) > 10
    monkeypatch.undo()
    assert said(design) == said(problem().design(**ASKED))


@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance"])
def test_after_an_overrun_each_part_says_so_and_the_bound_holds(monkeypatch, now, criterion):
    lasting(monkeypatch, now, "solve_in_detail", 200)
    design = problem().design(**ASKED, criterion=criterion, time_limit=100)
    assert 0 < design.lower_bound <= optimum(criterion) and design.baselines is None
    for words in (
        "cut short the work on this bound",
        "the sites' substitutes",
        "compare with simpler designs",
    ):
        assert words in said(design)


@pytest.mark.parametrize("size", [60, 25, 7])
@pytest.mark.parametrize("criterion", ["mean-variance", "max-variance"])
def test_the_bound_from_groups_of_targets_is_a_proof(monkeypatch, now, criterion, size):
    monkeypatch.setattr(bounds, "_DECOMPOSING_TERM", 1.0)
    monkeypatch.setattr(groups, "_SIZES", (size,))
    design = problem().design(add=2, method="greedy", criterion=criterion, time_limit=100)
    assert 0 < design.lower_bound <= optimum(criterion) and "cut short" in said(design)


def test_a_bound_that_cannot_begin_in_time_is_left_out(monkeypatch, now):
    monkeypatch.setattr(bounds, "_DECOMPOSING_TERM", 1.0)
    design = problem().design(add=2, method="greedy", criterion="entropy", time_limit=100)
    assert design.lower_bound is None and "time limit" in design.summary["bound"]["reason"]


def test_the_interval_is_left_out_once_time_is_up(monkeypatch, now):
    network = points(TARGETS, None, zinc=np.sin(TARGETS / 20).sum(axis=1) + RANDOM.normal(0, 0.2, 60))
    fitted = gnd.Problem(network=network, value="zinc", candidates=CANDIDATES, targets=NETWORK, jobs=1)
    assert fitted.design(add=1, time_limit=100).summary["standard_error"]["interval"]
    lasting(monkeypatch, now, "solve_in_detail", 200)
    late = fitted.design(add=1, time_limit=100)
    assert late.summary["standard_error"]["interval"] is None and "90 % interval" in " ".join(late.warnings)


def test_final_values_that_will_overrun_are_announced_before_the_search(monkeypatch, now):
    monkeypatch.setattr(schedule, "final_values_seconds", lambda space: 500.0)
    given = lasting(monkeypatch, now, "solve_in_detail")
    assert "roughly 500 s" in problem().design(add=2, time_limit=100).warnings[0] and given[0] > 10
    monkeypatch.setattr(job, "solve_in_detail", lambda *_: 1 / 0)
    with pytest.warns(UserWarning, match="final values alone"), pytest.raises(ZeroDivisionError):
        problem().design(add=2, time_limit=100)


def test_a_busy_machine_keeps_more_time_for_the_final_values(monkeypatch, now):
    assert schedule._slowness() >= 1
    monkeypatch.setattr(schedule, "final_values_seconds", lambda space: 20.0)
    given = lasting(monkeypatch, now, "solve_in_detail")
    for slowness in (1.0, 3.0):
        monkeypatch.setattr(schedule, "_slowness", lambda slowness=slowness: slowness)
        problem().design(add=2, time_limit=100, bound=False, baselines=False, leeway=0)
    assert given == pytest.approx([80, 40], abs=0.1)


def test_the_backtest_is_left_out_once_time_is_up(monkeypatch, now):
    posed = histories.network(count=7, times=30).problem()
    assert posed.design(remove=1, time_limit=100).summary["backtest"]
    lasting(monkeypatch, now, "solve_in_detail", 200)
    late = posed.design(remove=1, time_limit=100)
    assert not late.summary.get("backtest") and "no backtest, because the time limit" in " ".join(
        late.warnings
    )


def test_each_variables_own_design_is_left_out_once_time_is_up(monkeypatch, now):
    models = gnd.Model(variables={"lead": MODEL, "zinc": gnd.Model(partial_sill=1, range=10)})
    posed = gnd.Problem(models, network=NETWORK, candidates=CANDIDATES, targets=TARGETS, jobs=1)
    alone = posed.design(add=2, time_limit=100).summary["variables"]["lead"]["alone"]
    assert alone == pytest.approx(optimum("mean-variance"))
    lasting(monkeypatch, now, "solve_in_detail", 200)
    assert "a design for it alone" in " ".join(posed.design(add=2, time_limit=100).warnings)


def test_no_pass_over_random_designs_is_begun_that_would_end_too_late(monkeypatch, now):
    score, began = baselines.over_targets, now.seconds

    def slowly(*arguments):
        now.seconds += 60
        return score(*arguments)

    monkeypatch.setattr(baselines, "over_targets", slowly)
    design = problem().design(**ASKED, time_limit=100)
    assert now.seconds - began == pytest.approx(60)
    assert design.baselines["random"] and "cut short the comparison" in said(design)
