"""Building a design one change at a time, closures first, without ever reaching a dead end."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.solver.constraints.feasibility import try_to_complete
from geonetdesign.solver.constraints.rules import Draft, Rules, feasible_rows
from geonetdesign.solver.search.run import Run

# When there are many steps the early ones, which matter most, get the time.
_STEPS_PLANNED = 60
_OPTIONS_TRIED, _COMPLETIONS_TRIED, _COMPLETIONS_IN_ALL = 300, 30, 200
_LEADERS, _BESIDE_LEADER = 3, 16
_DEPENDENT = 1e-5


def build(run: Run, partial: Indices, witness: Indices, seconds: float, stage: str | None = None) -> Indices:
    """Extend `partial` greedily; `witness` is a feasible design that contains it.

    Each step scores as many options as its share of the nominal `seconds` pays for, and all if it
    can. With no time at all, sites are simply spread out.
    """
    draft, costs = Draft(run.rules, partial), run.scorer.costs
    spread, total = _Spread(run, partial), draft.missing
    completions = iter(range(_COMPLETIONS_IN_ALL))
    while draft.missing:
        options = draft.options()
        share = min(seconds, run.clock.left) / min(draft.missing, _STEPS_PLANNED)
        count = costs.affordable(share, len(options))
        run.clock.has_cut |= count < costs.affordable(
            seconds / min(draft.missing, _STEPS_PLANNED), len(options)
        )
        ranked = spread.rank(draft, options)
        if count > 1:
            seconds -= costs.fresh_scan(count)
            ranked = _by_score(run, draft, ranked, count, spread)
        change, witness = _first_viable(run, draft, ranked, witness, completions)
        draft.take(change)
        spread.take(change)
        if stage:
            run.executor.progress(stage, total - draft.missing, total)
    return draft.design


def _by_score(run: Run, draft: Draft, ranked: Indices, count: int, spread: "_Spread") -> Indices:
    """The options that score best, and after them the others as already ranked."""
    options = np.sort(ranked)
    if count < len(options):
        sample = np.union1d(run.sampler.draw(options, (count + 1) // 2, run.rng), ranked[: count // 8 + 1])
        leaders = sample[np.argsort(run.scorer.after(draft.design, sample, run.executor))[:_LEADERS]]
        nearby = run.sampler.beside(leaders, max(count // (4 * _LEADERS), min(_BESIDE_LEADER, count)))
        options = np.intersect1d(options, nearby)
    scores = run.scorer.after(draft.design, options, run.executor)
    if np.isinf(scores).all():
        return spread.rank_for_estimation(draft, ranked)
    return np.concatenate([options[np.argsort(scores, kind="stable")], ranked[~np.isin(ranked, options)]])


def _first_viable(
    run: Run, draft: Draft, ranked: Indices, witness: Indices, completions: Iterator[int]
) -> tuple[int, Indices]:
    """The first option that still leaves a feasible design, and one such design.

    Under tight constraints nearly every option fails, slowly, so `completions` rations the tries.
    """
    for tried, option in enumerate(ranked):
        if option in witness:
            return option, witness
        if tried >= _OPTIONS_TRIED or (tried and run.clock.is_up()):
            continue
        design = _swapped_in(run.rules, witness, draft.design, option)
        if (
            design is None
            and tried < _COMPLETIONS_TRIED
            and not run.clock.is_up()
            and next(completions, None) is not None
        ):
            design = try_to_complete(run.rules, np.append(draft.design, option), run.rng, 2)
        if design is not None:
            return option, design
    # Coincident twins aside, the witness's own changes are always among the options.
    open_changes = witness[~np.isin(witness, draft.design)]
    return open_changes.max(), witness


def _swapped_in(rules: Rules, witness: Indices, settled: Indices, option: int) -> Indices | None:
    """The witness with the option in place of an unsettled change, the dearest or nearest first."""
    slots = np.flatnonzero(~np.isin(witness, settled) & (rules.closes[witness] == rules.closes[option]))
    gaps = np.linalg.norm(rules.position[witness[slots]] - rules.position[option], axis=1)
    for slot in dict.fromkeys(
        [*slots[np.argsort(-rules.cost[witness[slots]])[:2]], *slots[np.argsort(gaps)[:4]]]
    ):
        design = np.append(np.delete(witness, slot), option)
        if feasible_rows(rules, design[None], trusted=len(design) - 1)[0]:
            return design
    return None


class _Spread:
    """Ranks options by geometry alone, for when scores are too dear or all infinite."""

    def __init__(self, run: Run, partial: Indices) -> None:
        self._task, self._position = run.scorer.task, run.sampler.position
        count = self._task.candidate_count
        self._gap = np.full(len(self._position), np.inf)
        """From each candidate to the nearest site, and from each station to the nearest other."""
        self._open = np.arange(count, len(self._position))
        self._added: list[int] = []
        self._measure()
        for change in partial:
            self.take(change)

    def _measure(self) -> None:
        self._stale = False
        sites = np.append(self._open, self._added).astype(np.intp)
        if len(sites):
            tree, count = KDTree(self._position[sites]), self._task.candidate_count
            self._gap[:count] = tree.query(self._position[:count])[0]
            self._gap[self._open] = tree.query(self._position[self._open], 2)[0][:, 1]
        else:
            self._gap.fill(np.inf)

    def take(self, change: int) -> None:
        if change >= self._task.candidate_count:
            self._open, self._stale = self._open[self._open != change], True
        else:
            self._added.append(change)
            np.minimum(
                self._gap, np.linalg.norm(self._position - self._position[change], axis=1), out=self._gap
            )

    def _gaps(self, options: Indices) -> Array:
        if self._stale:
            self._measure()
        if np.isinf(self._gap[options]).all():
            return -np.linalg.norm(self._position[options] - self._position[options].mean(axis=0), axis=1)
        return self._gap[options]

    def rank(self, draft: Draft, options: Indices) -> Indices:
        """The most crowded station first, or the most remote candidate."""
        if not len(options):
            return options
        return options[np.argsort(self._gaps(options) * (1 if draft.closing else -1), kind="stable")]

    def rank_for_estimation(self, draft: Draft, ranked: Indices) -> Indices:
        """First what the trend lacks; then near neighbours, which tell of the covariance."""
        if draft.closing:
            return ranked
        one = max(self._task.models, key=lambda task_model: task_model.stations.basis.shape[1])
        kept = one.stations.of_sites(self._open - self._task.candidate_count)
        basis = np.vstack([kept.basis, one.candidates.of_sites(self._added).basis])
        terms = basis.shape[1]
        lacking = null_space(basis.T @ basis, _DEPENDENT**2) if terms else np.zeros((0, 0))
        if not lacking.size:
            return ranked[::-1] if len(basis) else ranked
        rows = one.candidates.of_sites(ranked)
        supplied = np.bincount(rows.site_numbers, np.linalg.norm(rows.basis @ lacking, axis=1), len(ranked))
        return ranked[np.argsort(-supplied.round(9), kind="stable")]
