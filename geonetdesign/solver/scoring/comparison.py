"""The variances of a network before and after a change, over one piece of the targets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.base.executor import Executor
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria.criterion import PredictionCriterion
from geonetdesign.solver.criteria.ranking import variances
from geonetdesign.solver.criteria.reductions import Mean, Part, Reduction, Tally, as_one_target
from geonetdesign.solver.kriging.closures import Closures
from geonetdesign.solver.kriging.local.adding import LocalAddition
from geonetdesign.solver.kriging.local.network import LocalKriging
from geonetdesign.solver.kriging.patches import projections
from geonetdesign.solver.kriging.system import Kriging, Projection

SIDES = ("before", "after")
Key = tuple[str, str]
"""A quantity (a criterion's name, "variance" or "prediction") and one of SIDES."""


class Additions(Protocol):
    """Measurements added to a kriging system one after another."""

    kriging: Kriging

    def variances(self, targets: Projection) -> Array:
        """(targets, additions): the variance after each."""


@dataclass(frozen=True)
class Comparison:
    """Two networks under one model. None stands for one that cannot krige, or that is not asked about."""

    before: Kriging | None
    after: Kriging | None = None
    addition: Additions | LocalAddition | None = None
    """The way to `after`. If it starts from `before`, it gives the variance after at almost no further cost."""
    itemised: Reduction | None = None
    """How to reduce the variances before the additions and after each ("steps"), and under the `closures`."""
    closures: Closures | None = None

    @property
    def local_networks(self) -> list[LocalKriging]:
        return [each for each in (self.before, self.after) if isinstance(each, LocalKriging)]

    def by_tiles(self, sites: Sites, executor: Executor, before: Array | None = None) -> dict[Key, Array]:
        """In place of `over` for local networks, which hand out their own tiles. `before` may be known already."""
        if isinstance(self.addition, LocalAddition):
            both = self.addition.before_and_after(sites, executor)
            return {("variance", side): each for side, each in zip(SIDES, both, strict=True)}
        fields = {} if before is None else {("variance", "before"): before}
        for side in SIDES:
            if (network := getattr(self, side)) is not None and ("variance", side) not in fields:
                fields["variance", side] = variances(network, sites, executor)
        return fields

    def over(
        self, targets: Targets, others: Sequence[PredictionCriterion]
    ) -> tuple[dict[Key, Array], dict[str, Part]]:
        """Each target's kriging variances and those of `others`; and what is itemised, to be tallied."""
        assert not isinstance(self.addition, LocalAddition)
        networks = {side: getattr(self, side) for side in SIDES if getattr(self, side) is not None}
        fields = {
            (c.name, side): c.variance(each, targets.sites) for c in others for side, each in networks.items()
        }
        base = None if self.addition is None else self.addition.kriging
        if base is not None and base is self.before:
            networks.pop("after", None)
        mapped = [*networks, *(["after"] if base is not None else [])]
        fields |= {("variance", side): np.empty(len(targets)) for side in mapped}
        tallies = {name: Tally(self.itemised) for name in ("steps", "closures") if self.itemised}
        for kriging in dict.fromkeys(each for each in (*networks.values(), base) if each is not None):
            for rows, projected in projections(kriging, targets.sites):
                for side in (side for side, each in networks.items() if each is kriging):
                    fields["variance", side][rows] = projected.variance
                if self.addition is not None and kriging is base:
                    steps = self.addition.variances(projected)
                    if "after" not in networks:
                        fields["variance", "after"][rows] = steps[:, -1]
                    if self.itemised is not None:
                        steps = np.column_stack([projected.variance, steps])
                        tallies["steps"].add(steps.T, targets.weights[rows])
                if self.itemised is not None and self.closures is not None and kriging is self.before:
                    for part in self._closed(self.closures, projected, targets.weights[rows]):
                        tallies["closures"].add(*part)
        return fields, {name: tally.part for name, tally in tallies.items() if tally}

    def _closed(self, closures: Closures, targets: Projection, weights: Array) -> Iterator[Part]:
        if type(self.itemised) is not Mean:
            yield from ((closed, weights[rows]) for rows, closed in closures.variances(targets))
        elif weights.any():
            yield as_one_target(closures.means(targets, weights), weights)
