"""The designs that a method passes through, each with the gap that certifies it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from geonetdesign.base.arrays import Array
from geonetdesign.solver.allocation.criteria import WeightedVariance
from geonetdesign.solver.allocation.exchange import exchange
from geonetdesign.solver.allocation.newton import newton
from geonetdesign.solver.allocation.task import Iterate

METHODS: dict[str, Callable[[Iterate], Iterator[Iterate]]] = {"newton": newton, "exchange": exchange}


@dataclass(frozen=True, eq=False)
class Solution:
    weights: Array
    value: float
    gap: float
    """No weights can bring the criterion lower than `value` by more than this."""
    sensitivity: Array
    importance: Array | None
    """The weighting of the targets behind `sensitivity`: for the minimax, the dual solution."""
    steps: int

    @classmethod
    def at(cls, iterate: Iterate) -> "Solution":
        """No maximum is below a weighted mean, so the least weighted mean bounds the minimax too."""
        smooth, posterior, gap = iterate.smooth, iterate.posterior, iterate.gap
        value = iterate.task.criterion.value(posterior)
        importance = smooth.importance(posterior) if isinstance(smooth, WeightedVariance) else None
        if importance is not None:
            gap += max(value - float(importance @ posterior.target_variance), 0.0)
        return cls(iterate.weights, value, gap, iterate.sensitivity, importance, iterate.steps)


def designs(current: Iterate, method: str) -> Iterator[tuple[Solution, float]]:
    """Each design from `current` on, with the gap of the smooth criterion. None is kept, for they are large."""
    better = METHODS[method](current)
    yield Solution.at(current), current.gap
    for current in better:
        yield Solution.at(current), current.gap
