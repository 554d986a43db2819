"""Finding how many sites to add: the fewest that reach a goal, or the best that a budget buys."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geonetdesign.base.errors import InfeasibleError, counted
from geonetdesign.base.executor import Executor
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.results.phrases import number
from geonetdesign.solver.search import Outcome
from geonetdesign.solver.search.run import Clock

MOST_ADDED = 500
_SIZES_TRIED = 8
_FEW_CANDIDATES = 30
_SAMPLED, _NEEDY, _MOST_GREEDY = 400, 32, 64
_ROOM = 0.1
"""The share by which the full search might yet beat a quick design."""
_SKETCH_SHARE, _LEAST_SECONDS = 0.15, 0.05


class Sizes:
    """Searches one design space at several sizes, and remembers the best design of each."""

    def __init__(self, space: DesignSpace, executor: Executor, clock: Clock) -> None:
        self._space, self._executor = space, executor
        self._clock = clock
        self._entropy = space.criterion.name == "entropy"
        self._found: dict[int, Outcome] = {}
        self._refusals: dict[int, InfeasibleError] = {}

    def fewest_reaching(self, goal: float, at_least: int = 0) -> Outcome:
        """Quick designs bracket the size; the full search then tries ever smaller ones."""
        try:
            first = self._first_feasible(at_least)
            size, gap = self._bracket(goal, first), 1
            if self._thorough(size).value > goal:
                size = self._smaller_reaching(goal, first, size)
            low = first
            while low < size:
                smaller = max(size - gap, low)
                if self._thorough(smaller).value <= goal:
                    size, gap = smaller, 2 * gap
                else:
                    low, gap = smaller + 1, 1
            return self._found[size]
        except KeyboardInterrupt:
            if not self._found:
                raise
            reaching = [size for size, outcome in self._found.items() if outcome.value <= goal]
            return replace(self._found[min(reaching)] if reaching else self._lowest(), stopped="interrupted")

    def best_for_budget(self) -> Outcome:
        """Sites are added until no other is affordable. Few dear ones may beat many cheap ones."""
        try:
            every = self._affordable_sizes()
            sizes = sorted({every[round(place)] for place in np.linspace(0, len(every) - 1, _SIZES_TRIED)})
            if len(self._space.candidates) > _FEW_CANDIDATES:
                sizes = [min(sizes, key=lambda size: (self._quick(size) or self._found[every[-1]]).value)]
            outcomes = [self._thorough(size, last=len(sizes) == 1) for size in sizes if self._quick(size)]
            best = min(reversed(outcomes), key=lambda outcome: outcome.value)
            if len(sizes) == len(every) and all(outcome.proven_optimal for outcome in outcomes):
                return best
            return replace(self._topped_up(best, every[-1]), proven_optimal=False)
        except KeyboardInterrupt:
            if not self._found:
                raise
            return replace(self._lowest(), proven_optimal=False, stopped="interrupted")

    def _smaller_reaching(self, goal: float, first: int, largest: int) -> int:
        """Where constraints cap the size, they force poor sites on the largest design, and fewer may do better."""
        if self._space.request.constrained:
            few = len(self._space.candidates) <= _FEW_CANDIDATES
            sizes = (
                range(first, largest) if few else np.linspace(first, largest, _SIZES_TRIED, endpoint=False)
            )
            for size in sorted({int(size) for size in sizes}, reverse=True):
                quick = self._quick(size)
                hopeful = quick is not None and (few or quick.value <= goal + _ROOM * abs(goal))
                if hopeful and self._thorough(size).value <= goal:
                    return size
        raise self._unreachable(largest)

    def _affordable_sizes(self) -> range:
        """From what the budget buys of the dearest candidates to what it buys of the cheapest."""
        constraints = self._space.task.constraints
        assert constraints.cost is not None and constraints.budget is not None
        cheapest_first = np.sort(constraints.cost)
        most, surely = (
            int(np.searchsorted(np.cumsum(costs), constraints.budget * (1 + 1e-12), side="right"))
            for costs in (cheapest_first, cheapest_first[::-1])
        )
        too_many = InfeasibleError(
            f"The budget buys up to {most:,} sites, and without --add the most is {MOST_ADDED}. Give --add too."
        )
        if most > MOST_ADDED and not constraints.min_spacing and constraints.zones is None:
            raise too_many
        first = self._first_feasible(1)
        most = self._largest(lambda size: self._quick(size) is not None, first, min(most, MOST_ADDED + 1))
        if most > MOST_ADDED:
            raise too_many
        # Entropy has a term for each site, in the unit of the measurements, so it cannot choose between sizes.
        return range(most if self._entropy else max(min(surely, most), first), most + 1)

    def _topped_up(self, best: Outcome, most: int) -> Outcome:
        """With further sites for as long as the money left buys one that helps."""
        while len(best.added) < most and best.stopped != "interrupted":
            try:
                larger = self._space.search(
                    len(best.added) + 1,
                    self._executor,
                    method="greedy",
                    time_limit=self._share_of_time(_SKETCH_SHARE),
                    start=best,
                )
            except InfeasibleError:
                break
            if larger.value < best.value:
                best = replace(larger, method=best.method, stopped=larger.stopped or best.stopped)
            elif larger.stopped == "interrupted":
                raise KeyboardInterrupt
            else:
                break
        return best

    def _lowest(self) -> Outcome:
        return min(reversed(self._found.values()), key=lambda outcome: outcome.value)

    def _first_feasible(self, size: int) -> int:
        """Only zones can make a design too small."""
        zones = self._space.task.constraints.zones
        enough = size + (0 if zones is None else int(np.sum(zones.least)))
        for trial in range(size, enough + 1):
            if self._quick(trial) is not None:
                return trial
        short = 0 if zones is None else np.maximum(zones.least - zones.stations.sum(axis=0), 0).sum()
        raise self._refusals[int(np.clip(short, size, enough))]

    def _bracket(self, goal: float, first: int) -> int:
        """The least size whose quick design reaches the goal or, failing that, the largest feasible one."""

        def falls_short(size: int) -> bool:
            outcome = self._quick(size)
            if outcome is None or outcome.value <= goal:
                return False
            self._refuse_if_hopeless(goal, size)
            # Unlike the other criteria, entropy falls only so far as sites are added, and then rises.
            smaller = self._quick(size - 1) if self._entropy and size > first else None
            return smaller is None or outcome.value < smaller.value

        if not falls_short(first):
            return first
        most = max(min(len(self._space.candidates), MOST_ADDED), first)
        short = self._largest(falls_short, first, most)
        larger = self._quick(short + 1) if short < most else None
        return short + 1 if larger is not None and larger.value <= goal else short

    def _refuse_if_hopeless(self, goal: float, size: int) -> None:
        """The largest sizes take minutes. Gains dwindle as sites are added, unless the criterion can stall first."""
        if size <= _MOST_GREEDY or self._space.criterion.tie_breaker:
            return
        smaller = max((known for known in self._found if known <= size // 2), default=None)
        if smaller is None or size >= min(MOST_ADDED, len(self._space.candidates)):
            return
        value = self._found[size].value
        rate = (self._found[smaller].value - value) / (size - smaller)
        if rate > 0 and value - rate * (MOST_ADDED - size) > goal + _ROOM * abs(goal):
            raise self._unreachable(size, too_slow=True)

    @staticmethod
    def _largest(holds: Callable[[int], bool], low: int, most: int) -> int:
        """The largest size up to `most` that `holds`, as `low` does: by doubling, then by halving the gap."""
        high = most + 1
        while high - low > 1:
            trial = min(2 * low + 1, most) if high > most else (low + high) // 2
            low, high = (trial, high) if holds(trial) else (low, trial)
        return low

    def _quick(self, size: int) -> Outcome | None:
        if size not in self._found and size not in self._refusals:
            smaller = max((known for known in self._found if known < size), default=None)
            try:
                self._keep(size, self._sketch(size, None if smaller is None else self._found[smaller]))
            except InfeasibleError as refusal:
                self._refusals[size] = refusal
        return self._found.get(size)

    def _sketch(self, size: int, start: Outcome | None) -> Outcome:
        """A design for a small part of the full search's work, built on a sample if candidates are many."""
        space, limit = self._space, self._share_of_time(_SKETCH_SHARE)
        count, wanted = len(space.candidates), max(_SAMPLED, 4 * size)
        if count > 2 * wanted and space.request.method != "greedy":
            sample = np.random.default_rng(size).choice(count, wanted, replace=False)
            built = sample[:0] if start is None else start.added
            rows = np.unique(np.concatenate([sample, built, space.neediest(built, _NEEDY)]))
            inside = start and replace(start, added=np.searchsorted(rows, start.added))
            # Greedy's work grows with the size; that of exchange is capped.
            method = "greedy" if size <= _MOST_GREEDY else "exchange"
            with suppress(InfeasibleError):
                found = space.among(rows).search(
                    size, self._executor, method=method, time_limit=limit, start=inside
                )
                return replace(found, added=rows[found.added], proven_optimal=False)
        return space.search(size, self._executor, method="greedy", time_limit=limit, start=start)

    def _share_of_time(self, share: float) -> float | None:
        return max(share * self._clock.left, _LEAST_SECONDS) if self._clock.limited else None

    def _thorough(self, size: int, *, last: bool = False) -> Outcome:
        start = self._quick(size)
        if start is None:
            raise self._refusals[size]
        limit = self._share_of_time(1 if last else 1 / 3)
        if self._space.request.method != "greedy":
            self._keep(size, self._space.search(size, self._executor, time_limit=limit, start=start))
        return self._found[size]

    def _keep(self, size: int, outcome: Outcome) -> None:
        earlier = self._found.get(size)
        if earlier is None or outcome.proven_optimal or outcome.value <= earlier.value:
            self._found[size] = replace(outcome, value=math.inf) if math.isnan(outcome.value) else outcome
        if outcome.stopped == "interrupted":
            raise KeyboardInterrupt  # No further search may start.

    def _unreachable(self, size: int, *, too_slow: bool = False) -> InfeasibleError:
        if too_slow:
            why = f"At that pace {MOST_ADDED} sites, the limit of --until, would not do. Raise the goal, or give --add."
        elif size == len(self._space.candidates):
            why = "That is every candidate. Raise the goal, or give more candidates."
        elif self._entropy and size + 1 in self._found:
            why = "More sites raise it again. Raise the goal."
        elif size + 1 in self._refusals:
            why = f"More than {size:,} cannot be added. {self._refusals[size + 1]} Or raise the goal."
        else:
            why = f"--until tries no more than {MOST_ADDED} sites. Raise the goal, or give --add."
        best = min((size, *self._found), key=lambda known: self._found[known].value)
        return InfeasibleError(
            f"The goal of {self._space.request.until:g} is out of reach: with {counted(best, 'site')} added, "
            f"the lowest {self._space.criterion.name} found is {number(self._found[best].value)}. {why}"
        )
