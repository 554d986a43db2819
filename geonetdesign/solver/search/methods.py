"""From a task to an outcome: choosing the method, starting it, and stopping in time."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np

from geonetdesign.base.arrays import Indices
from geonetdesign.base.choices import METHODS, choose
from geonetdesign.base.errors import InputError
from geonetdesign.base.executor import SERIAL, Executor
from geonetdesign.solver.constraints.feasibility import feasible_design, try_to_complete
from geonetdesign.solver.constraints.rules import Rules, rules_of
from geonetdesign.solver.criteria.criterion import EmpiricalVariance, KrigingVariance
from geonetdesign.solver.criteria.reductions import Mean
from geonetdesign.solver.scoring.costs import SMALL_SECONDS, CostModel
from geonetdesign.solver.scoring.scorers import FastScorer, PlainScorer, scorer_for
from geonetdesign.solver.scoring.tabled import TabledScorer
from geonetdesign.solver.scoring.task import Outcome, Task
from geonetdesign.solver.search.annealing import anneal
from geonetdesign.solver.search.exchange import descend, sweep_seconds
from geonetdesign.solver.search.exhaustive import (
    COUNTLESS,
    design_count,
    enumerate_designs,
    enumeration_seconds,
)
from geonetdesign.solver.search.greedy import build
from geonetdesign.solver.search.heat_bath import bath_seconds, cool
from geonetdesign.solver.search.layout import lay_out
from geonetdesign.solver.search.run import Clock, Run
from geonetdesign.solver.search.sampling import ChangeSampler
from geonetdesign.solver.search.warming import warm_up

# All in nominal seconds.
_CHEAP_ENUMERATION, _CHEAP_RANKING, _LONGEST_ENUMERATION = 4.0, 30.0, 6 * 3600.0
_GREEDY, _GREEDY_START, _ORDERING = 60.0, 0.5, 20.0
_POLISH, _PLAIN_EXCHANGE = 2.0, 10.0
_CHEAP_CHECK = 0.3
_RANDOM_STARTS = 20
_LARGE_DESIGN, _MANY_OPTIONS = 10, 500
_PLAIN_KRIGING_SHARE, _LAYOUT_SHARE = 0.3, 0.2
# Among more designs than this, the compiled annealing finds better ones than the heat bath.
_FEW_DESIGNS, _FEW_PEAKED_DESIGNS = 1e12, 1e9
_NOTHING = np.zeros(0, dtype=np.intp)


def search(
    task: Task,
    *,
    method: str = "auto",
    seed: int = 0,
    time_limit: float | None = None,
    executor: Executor = SERIAL,
    start: tuple[Indices, Indices] | None = None,
) -> Outcome:
    """The best design that `method` finds; InfeasibleError if the constraints allow none.

    `start` is an (added, removed) pair to improve on, which may have too few additions. A
    KeyboardInterrupt ends the search and gives the best design so far.
    """
    method = choose(method, METHODS, "method")
    rules = rules_of(task)
    partial, witness = _beginning(task, rules, start)
    run, proven = None, False
    try:
        if not CostModel(task, compiled=True, cached=True).small:
            warm_up(executor.progress, walking=False)
        clock = Clock(time_limit)
        scorer = scorer_for(task, executor)
        run = Run(scorer, ChangeSampler(scorer, rules), executor, clock, seed, (math.inf, np.sort(witness)))
        method = _choose_method(run, method)
        _choose_engine(run, method)
        proven = _carry_out(run, method, partial, witness)
        stopped = "time-limit" if clock.has_cut and not proven else None
    except KeyboardInterrupt:
        stopped = "interrupted"
    design = run.best if run else np.sort(witness)
    value = _final_value(task, run, design)
    return Outcome(*task.split(design), value, method, proven and math.isfinite(value), stopped)


def _beginning(task: Task, rules: Rules, start: tuple[Indices, Indices] | None) -> tuple[Indices, Indices]:
    """The part of `start` to build on (all or none), and a feasible design that contains it."""
    if (partial := task.partial_design(start)) is not None:
        witness = try_to_complete(rules, partial, np.random.default_rng(0), 6)
        if witness is not None:
            return partial, witness
    return _NOTHING, feasible_design(task, rules)


def _choose_method(run: Run, method: str) -> str:
    costs, clock = run.scorer.costs, run.clock
    seconds = enumeration_seconds(run.rules, costs)
    if method == "exhaustive" and seconds > _LONGEST_ENUMERATION and not clock.limited:
        raise InputError(
            f"There are {Decimal(design_count(run.rules)):.2g} designs, too many for the exhaustive method. "
            "Use the method auto, or fewer candidates."
        )
    if method != "auto":
        return method
    cheap = _CHEAP_RANKING if costs.size == 1 else _CHEAP_ENUMERATION
    if costs.size == 0 or seconds <= (max(clock.left / 2, 0.01) if clock.limited else cheap):
        return "exhaustive"
    return "annealing"


def _choose_engine(run: Run, method: str) -> None:
    """A small task is left to NumPy only if its search is small too."""
    scorer, costs, count = run.scorer, run.scorer.costs, min(design_count(run.rules), COUNTLESS)
    if not isinstance(scorer, FastScorer):
        return
    allowed = SMALL_SECONDS
    if not scorer.in_numpy:
        seconds = math.inf
    elif method == "exhaustive":
        # The compiled loops take their time over this too, and it is they that were fitted to any limit.
        allowed += min(enumeration_seconds(run.rules, costs), _CHEAP_ENUMERATION)
        seconds, allowed = costs.batches(count), min(allowed, max(run.clock.left / 2, SMALL_SECONDS / 10))
    elif method == "greedy":
        seconds = costs.batches(costs.size * run.sampler.count, costs.size)
    else:
        few = _FEW_PEAKED_DESIGNS if scorer.task.criterion.tie_breaker else _FEW_DESIGNS
        seconds = bath_seconds(run.rules, costs) if count <= few else math.inf
    if seconds > allowed:
        scorer.in_numpy = False
        warm_up(run.executor.progress, walking=method in ("annealing", "exchange"))


def _carry_out(run: Run, method: str, partial: Indices, witness: Indices) -> bool:
    """Run the method, and say whether its result is proven optimal."""
    costs = run.scorer.costs
    if costs.size == 0:
        return True
    if method == "exhaustive":
        if run.clock.limited:
            run.offer(build(run, partial, witness, 0.0))
        return enumerate_designs(run)
    laid_out = method == "annealing" and not len(partial) and _start_from_a_layout(run)
    if not laid_out:
        _start(run, partial, witness, method)
    if method == "greedy":
        return False
    if isinstance(run.scorer, FastScorer) and run.scorer.in_numpy:
        cool(run, heated=method == "annealing")
        descend(run, _POLISH)
        return False
    polish = sweep_seconds(run)
    if not costs.compiled:
        descend(run, run.clock.allow(_PLAIN_EXCHANGE, 0.5))
    _offer_plain_kriging_design(run)
    polishing = 3 * polish <= run.clock.allow(_POLISH, 0.1)
    reserve = 2 * polish * polishing + costs.single()
    anneal(run, heated=method == "annealing", reserve=reserve, laid_out=laid_out)
    if polishing:
        descend(run, 4 * _POLISH)
    return False


def _is_mostly_new(run: Run) -> bool:
    """Whether the design is large, and has more to do with itself than with today's stations."""
    costs = run.scorer.costs
    return (
        costs.size >= _LARGE_DESIGN and run.sampler.count > _MANY_OPTIONS and costs.stations <= 2 * costs.size
    )


def _start_from_a_layout(run: Run) -> bool:
    """Distances say much about a mean of the kriging variance, and little about the other criteria."""
    criterion = run.scorer.task.criterion
    suits = type(criterion) is KrigingVariance and type(criterion.reduction) is Mean
    if not (suits and _is_mostly_new(run)) or run.rules.remove:
        return False
    if (design := lay_out(run, run.clock.allow(_GREEDY_START, _LAYOUT_SHARE))) is not None:
        run.offer(design)
    return run.least < math.inf


def _start(run: Run, partial: Indices, witness: Indices, method: str) -> None:
    """Offer a greedy design, and if that cannot estimate the model, others until one can."""
    scorer, costs = run.scorer, run.scorer.costs
    if method != "greedy" or len(partial) == costs.size or costs.single() < _CHEAP_CHECK:
        spread = build(run, partial, witness, 0.0)
        run.record = math.inf, np.sort(spread)
    many = _MANY_OPTIONS * (2 if len(partial) == costs.size else 1)
    crowded = costs.stations > 2 * costs.size and run.sampler.count > many
    if (
        crowded
        and isinstance(scorer, FastScorer)
        and costs.table(run.sampler.count // 8, 512) * 8 < run.clock.left / 2
    ):
        run.sampler.favour_the_best(scorer, run.executor, run.clock.left / 2)
    peaked = scorer.task.criterion.peaked and run.rules.add and costs.stations
    if (
        peaked
        and isinstance(scorer, FastScorer)
        and run.sampler.count > _MANY_OPTIONS
        and not run.clock.is_up()
    ):
        run.sampler.favour_the_worst(scorer)
    if method == "greedy":
        design = build(run, partial, witness, _GREEDY, "Choosing sites")
        run.record = scorer.of(design, run.executor), np.sort(design)
    else:
        run.offer(run.best)
        seconds = run.clock.allow(_GREEDY_START if costs.compiled else _PLAIN_EXCHANGE / 2, 0.05)
        if costs.affordable(seconds / costs.size, run.sampler.count) >= min(run.sampler.count, 64):
            run.offer(build(run, partial, witness, seconds))
    for _ in range(_RANDOM_STARTS):
        if run.least < math.inf or run.clock.is_up():
            break
        if (other := try_to_complete(run.rules, _NOTHING, run.rng, 3)) is not None:
            run.offer(other)


def _offer_plain_kriging_design(run: Run) -> None:
    """A large empirical design is a kriging design with a few close pairs, and that is far quicker to lay out."""
    task = run.scorer.task
    if not (_is_mostly_new(run) and isinstance(task.criterion, EmpiricalVariance)) or run.clock.is_up():
        return
    plain = replace(task, criterion=KrigingVariance("layout", "", task.criterion.reduction))
    scorer, clock = (
        scorer_for(plain, run.executor),
        run.clock.part(_PLAIN_KRIGING_SHARE),
    )
    layout = Run(
        scorer, ChangeSampler(scorer, run.rules), run.executor, clock, run.seed, (math.inf, run.best)
    )
    try:
        anneal(layout, heated=True, reserve=0.0)
    finally:
        run.offer(layout.best)


def _final_value(task: Task, run: Run | None, design: Indices) -> float:
    """From scratch where that is cheap; NaN if it is not, and the search was interrupted before it began."""
    plain = PlainScorer(task)
    scorer = plain if plain.costs.plain() < _CHEAP_CHECK else run and run.scorer
    return float(scorer.score(design[None], run.executor if run else SERIAL).value[0]) if scorer else math.nan


def build_order(
    task: Task, outcome: Outcome, executor: Executor = SERIAL, clock: Clock | None = None
) -> Indices:
    """The added sites, most useful first: each is the best of those left, given the ones before it."""
    if len(outcome.added) < 2:
        return outcome.added
    chosen = task.with_candidates(outcome.added)
    design = chosen.join(np.arange(chosen.add), outcome.removed)
    tabled = TabledScorer.fits(chosen, len(design))
    scorer = TabledScorer(chosen, design, executor) if tabled else scorer_for(chosen, executor)
    run = Run(
        scorer, ChangeSampler(scorer, rules_of(chosen)), executor, clock or Clock(None), 0, (math.inf, design)
    )
    return outcome.added[
        chosen.split(build(run, design[chosen.add :], design, _ORDERING, "Ordering the sites"))[0]
    ]
