"""Which changes and targets to look at, when there are too many to look at all."""

import time
from functools import cached_property
from itertools import takewhile

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices
from geonetdesign.base.executor import Executor
from geonetdesign.solver.constraints.rules import Rules
from geonetdesign.solver.scoring.scorers import FastScorer, Scorer
from geonetdesign.solver.search.tiling import thinned, tiles

_SURVEY_TILE = 128
_SURVEY_TARGETS = 384
_WORST_SHARE, _WORST_TARGETS = 0.35, 16
# A target that came this close to the maximum is watched until its risk has faded below it.
_CLOSE, _FADING = 0.995, 1e-4


class ChangeSampler:
    """Draws changes near a design's own, and others from all over."""

    def __init__(self, scorer: Scorer, rules: Rules) -> None:
        self.rules = rules
        self.position = scorer.task.models[0].covariance.isotropic(rules.position)
        kinds = (np.flatnonzero(rules.usable & (rules.closes == closes)) for closes in (False, True))
        self.kinds = [changes for changes in kinds if len(changes)]
        """The usable additions, and the usable closures."""
        self.count = sum(map(len, self.kinds))
        self._handicap = np.ones(len(self.position))

    @cached_property
    def _trees(self) -> list[KDTree]:
        return [KDTree(self.position[changes]) for changes in self.kinds]

    def favour_the_best(self, scorer: FastScorer, executor: Executor, seconds: float) -> None:
        """Favour the changes that do best alone. Among many stations, that is nearly all that counts.

        It is given up after `seconds`.
        """
        deadline = time.monotonic() + seconds
        for changes in self.kinds:
            groups = [np.unique(changes[rows]) for rows in tiles(self.position[changes], _SURVEY_TILE)]
            targets = scorer.task.models[0].targets.sites.position[: scorer.costs.targets]
            rises = executor.map(
                _local_rises, (scorer, self.rules.position, targets), groups, "Scoring candidates"
            )
            found = list(takewhile(lambda _: time.monotonic() < deadline, rises))
            if len(found) < len(groups):
                return
            order = np.concatenate(groups)[np.argsort(np.concatenate(found), kind="stable")]
            self._handicap[order] = (1 + np.arange(len(order)) / (4 * scorer.costs.size)) ** 2

    def favour_the_worst(self, scorer: FastScorer) -> None:
        """Always draw the candidates nearest today's worst targets. A narrow peak falls to no others."""
        values = scorer.task.shares @ scorer.target_values(np.zeros(0, dtype=np.intp))
        if np.isfinite(values).all():
            first = scorer.task.models[0]
            worst = first.covariance.isotropic(
                first.targets.sites.position[np.argsort(-values)[:_WORST_TARGETS]]
            )
            self._handicap[self.nearest_candidates(worst)] = 0.0

    def nearest_candidates(self, places: Array) -> Indices:
        return self.kinds[0][self._trees[0].query(places)[1]]

    def draw(self, options: Indices, count: int, rng: np.random.Generator) -> Indices:
        """Up to `count` of the options, in rising order."""
        if len(options) <= count:
            return options
        delays = rng.exponential(size=len(options)) * self._handicap[options]
        return np.sort(options[np.argpartition(delays, count)[:count]])

    def beside(self, changes: Indices, count: int) -> Indices:
        """The changes themselves, and the `count` of the same kind nearest each."""
        found = [changes]
        for kind, tree in zip(self.kinds, self._trees, strict=True):
            own = changes[self.rules.closes[changes] == self.rules.closes[kind[0]]]
            found.append(kind[tree.query(self.position[own], min(count + 1, len(kind)))[1].ravel()])
        return np.unique(np.concatenate(found))

    def around(self, design: Indices, neighbours: int, count: int, rng: np.random.Generator) -> Indices:
        """About `count` changes: the design, its neighbours, and a fresh sample of the rest."""
        if self.count <= count:
            return np.concatenate(self.kinds)
        near = self.beside(design, neighbours)
        spare = max(count - len(near), 0)
        shares = [np.mean(self.rules.closes[design] == self.rules.closes[kind[0]]) for kind in self.kinds]
        drawn = [
            self.draw(kind, int(spare * share), rng) for kind, share in zip(self.kinds, shares, strict=True)
        ]
        return np.unique(np.concatenate([near, *drawn]))


def _local_rises(scorer: FastScorer, position: Array, targets: Array, changes: Indices) -> Array:
    """What each change alone does to the mean over the targets round them."""
    gaps = np.linalg.norm(targets - position[changes].mean(axis=0), axis=1)
    reach = np.linalg.norm(position[changes] - position[changes].mean(axis=0), axis=1).max()
    count = max(_SURVEY_TARGETS, int((gaps < 1.3 * reach).sum()))
    rows = np.sort(np.argsort(gaps, kind="stable")[:count])
    before = scorer.score(changes[None, :0], targets=rows).mean[0]
    return scorer.score(changes[:, None], targets=rows).mean - (before if np.isfinite(before) else 0.0)


class TargetSampler:
    """Stands a few targets in for many."""

    def __init__(self, scorer: FastScorer, coarse: int, fine: int) -> None:
        first = scorer.task.models[0]
        self._scorer = scorer
        count = scorer.costs.targets
        self.position = first.covariance.isotropic(first.targets.sites.position[:count])
        steps = {False: round(count / coarse), True: -(-count // fine)}
        self._thinnings: dict[int, tuple[Indices, Indices, Array]] = {}
        self._steps = steps
        self._is_selective = scorer.task.criterion.peaked and steps[False] > 1
        self._worst = min(max(int(_WORST_SHARE * count), 3 * coarse), fine)

    def _thinned(self, step: int) -> tuple[Indices, Indices, Array]:
        if step not in self._thinnings:
            self._thinnings[step] = thinned(self.position, self._scorer.weights, step)
        return self._thinnings[step]

    def count(self, fine: bool) -> int:
        """About how many `choose` gives."""
        count = len(self.position) // max(self._steps[fine], 1)
        return min(count, self._worst + self.count(False)) if fine and self._is_selective else count

    def assess(self, design: Indices, risk: Array | None) -> Array | None:
        """How near each target has lately come to deciding a maximum."""
        if not self._is_selective:
            return None
        values = self._scorer.target_values(design)
        values = np.nan_to_num(values / values.max(axis=1, keepdims=True)).max(axis=0)
        return values if risk is None else np.maximum(values, (risk > _CLOSE) * (risk - _FADING))

    def choose(self, risk: Array | None, fine: bool) -> tuple[Indices, Array]:
        """Targets, and their (models, targets) weights."""
        if risk is None or (fine and self._worst >= len(risk)):
            step = self._steps[fine]
            return (
                self._thinned(step)[1:] if step > 1 else (np.arange(len(self.position)), self._scorer.weights)
            )
        # A maximum is decided on ridges and edges, which an even sample would miss.
        groups, centres, weights = self._thinned(self._steps[False])
        if fine:
            worst = np.argsort(-risk, kind="stable")[: self._worst]
        else:
            peaks = groups[np.arange(len(groups)), risk[groups].argmax(axis=1)]
            worst = peaks[np.argsort(-risk[peaks], kind="stable")[: int(_WORST_SHARE * len(peaks))]]
        extra = np.setdiff1d(worst, centres)
        return np.append(centres, extra), np.hstack([weights, np.zeros((len(weights), len(extra)))])
