"""Scoring candidates as the one addition: exactly where that is affordable, else in two stages."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import warn
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.common.context import Context
from geonetdesign.jobs.common.evaluation import over_targets
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.common.thinning import (
    cells_near,
    estimated_targets,
    extreme_cells,
    thinned,
    with_skipped_cells,
    without_repeats,
)
from geonetdesign.model.sites import Targets
from geonetdesign.readers.study.places import Places
from geonetdesign.readers.study.targets import TargetBlock
from geonetdesign.solver.criteria.criterion import Criterion
from geonetdesign.solver.criteria.order import best_first
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.scoring.removal import after_adding

EXACT_PAIRS = 12 * 10**9
"""The most candidates times cells that are scored in full."""
ALL_CELLS_AS_CANDIDATES = 50_000
THINNED_CELLS = 15_000
SHORTLIST = 64
_CELLS_IN_A_TILE = 200
_REFINED = 4
_ZOOM = 4


@dataclass(frozen=True)
class CandidateScores:
    candidates: Places
    by_model: Mapping[str, Array]
    """For each criterion, (models, candidates)."""
    order: Mapping[str, Indices]
    """For each criterion, the candidates best first."""
    on_full_grid: Mask | None = None
    """Where the targets were thinned, the candidates that were scored on all of them."""


def score_candidates(context: Context, criteria: Sequence[Criterion], executor: Executor) -> CandidateScores:
    most = max(THINNED_CELLS, _cells_for_tiles(context))
    step, cells = thinned(context, most) if _is_large(context, criteria, most) else (1, None)
    extremes = None if cells is None else extreme_cells(context, step)
    if cells is None or context.study.candidates is not None:
        candidates = context.candidates()
    else:
        close_pairs = any(criterion.uses_parameters for criterion in criteria)
        candidates = with_skipped_cells(context, cells.places, extremes, close_pairs=close_pairs)
    scorer = _Scorer(context, executor, cells, extremes)
    by_model = {criterion.name: scorer.screen(criterion, candidates) for criterion in criteria}
    order = {c.name: scorer.order(c, candidates, by_model[c.name]) for c in criteria}
    screened = CandidateScores(candidates, by_model, order)
    if step == 1:
        return screened
    warn(
        f"The grid is large, so candidates were screened on one cell in {step**2:,}. The best, and cells near "
        "them where cells are the candidates, were then scored on the full grid; the column full_grid marks those."
    )
    return _refine(scorer, criteria, screened, step)


def _cells_for_tiles(context: Context) -> int:
    """Among many stations a candidate reaches only the cells near it, so each tile needs some and can afford them."""
    network = context.primary.network if context.approximate else None
    if not isinstance(network, LocalKriging) or not len(sample := context.primary.sample_sites):
        return 0
    sizes = np.array([tile.shares.sum() for tile in network.tiles(sample)])
    # The work goes with the square of a tile's cells, so large tiles count for more.
    return round(_CELLS_IN_A_TILE * len(sample) ** 2 / (sizes @ sizes))


def _is_large(context: Context, criteria: Sequence[Criterion], thinned_cells: int) -> bool:
    given = context.study.candidates
    predicts = any(criterion.uses_targets for criterion in criteria)
    if context.study.targets is None or (given is not None and (not predicts or len(given) <= 4 * SHORTLIST)):
        return False
    if given is not None and context.approximate:
        return False
    affordable = max(ALL_CELLS_AS_CANDIDATES, thinned_cells) if given is None else EXACT_PAIRS // len(given)
    return context.most_targets > affordable and estimated_targets(context) > affordable


@dataclass(frozen=True)
class _Scorer:
    context: Context
    executor: Executor
    thinned: TargetBlock | None
    extremes: TargetBlock | None

    def exact(self, criterion: Criterion, candidates: Places) -> Array:
        return self._over(criterion, candidates, None)

    def screen(self, criterion: Criterion, candidates: Places) -> Array:
        # Thinning would miss the one cell that decides a maximum, and its pruning makes the full grid cheap.
        if self.thinned is None or criterion.name == "max-variance":
            return self.exact(criterion, candidates)
        peaks = [self.extremes] if self.extremes is not None and criterion.peaked else []
        return self._over(criterion, candidates, [self.thinned, *peaks])

    def order(
        self, criterion: Criterion, candidates: Places, scores: Array, *, exact: bool = False
    ) -> Indices:
        second = criterion.tie_breaker
        if second is None:
            return best_first(self.context.average(scores), candidates.location)
        score = self.exact if exact else self.screen
        return best_first(
            self.context.average(scores),
            candidates.location,
            lambda tied: self.context.average(score(second, candidates[tied])),
        )

    def _over(self, criterion: Criterion, candidates: Places, blocks: Iterable[TargetBlock] | None) -> Array:
        sites = {model: model.sites(candidates) for model in self.context.models}

        def values(model: StudyModel, targets: Targets) -> Array:
            return after_adding(
                criterion, model.network, sites[model], targets, self.executor, len(candidates)
            )

        return over_targets(self.context, criterion, values, blocks)


def _refine(
    scorer: _Scorer, criteria: Sequence[Criterion], screened: CandidateScores, step: int
) -> CandidateScores:
    """Score the shortlist on the full grid and, where cells are the candidates, close in on the best cell."""
    context = scorer.context
    listed = np.unique(np.concatenate([order[:SHORTLIST] for order in screened.order.values()]))
    finalists = screened.candidates[listed]
    exact = {c.name: scorer.exact(c, finalists) for c in criteria}
    centres = _REFINED
    while context.study.candidates is None and step > 1:
        best = np.concatenate([np.argsort(context.average(scores))[:centres] for scores in exact.values()])
        stride = math.ceil(step / _ZOOM)
        known = np.vstack([screened.candidates.location, finalists.location])
        near = cells_near(context, finalists.position[best], step, stride).places
        near = without_repeats(near, known, context.study.metric.tolerance)
        if len(near):
            finalists = Places.concatenate([finalists, near])
            exact = {c.name: np.hstack([exact[c.name], scorer.exact(c, near)]) for c in criteria}
        step, centres = stride, 1
    count = len(screened.candidates)
    rows = np.concatenate([listed, count + np.arange(len(finalists) - len(listed))])
    by_model, order = {}, {}
    for criterion in criteria:
        name = criterion.name
        by_model[name] = _merge(screened.by_model[name], exact[name], rows)
        first = rows[scorer.order(criterion, finalists, exact[name], exact=True)]
        rest = screened.order[name][~np.isin(screened.order[name], listed)]
        order[name] = _interleaved(first, rest, context.average(by_model[name]))
    candidates = screened.candidates
    if len(finalists) > len(listed):
        candidates = Places.concatenate([candidates, finalists[len(listed) :]])
    return CandidateScores(candidates, by_model, order, np.isin(np.arange(len(candidates)), rows))


def _interleaved(exact: Indices, screened: Indices, values: Array) -> Indices:
    """Two rankings as one, by value, each keeping its own order. The winner is always an exact one."""
    keys = [np.maximum.accumulate(np.maximum(values[rows], values[exact[0]])) for rows in (exact, screened)]
    return np.concatenate([exact, screened])[np.argsort(np.concatenate(keys), kind="stable")]


def _merge(screened: Array, exact: Array, rows: Indices) -> Array:
    """Exact scores at `rows`; elsewhere the screened ones, less the bias that the shortlist showed."""
    listed = rows[rows < screened.shape[1]]
    with np.errstate(invalid="ignore"):
        bias = np.nan_to_num(screened[:, listed] - exact[:, : len(listed)], nan=0.0, posinf=0.0, neginf=0.0)
    merged = np.zeros((len(screened), screened.shape[1] + len(rows) - len(listed)))
    merged[:, : screened.shape[1]] = screened - np.median(bias, axis=1, keepdims=True)
    merged[:, rows] = exact
    return merged
