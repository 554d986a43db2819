"""The variances of a network before and after a change, over one piece of the targets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.sites import Targets
from geonetdesign.solver.criteria.criterion import KrigingVariance, PredictionCriterion
from geonetdesign.solver.kriging.closures import Closures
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
    addition: Additions | None = None
    """The way to `after`. If it starts from `before`, it gives the variance after at almost no further cost."""
    itemised: KrigingVariance | None = None
    """A criterion to total before the additions and after each ("steps"), and for each of the `closures`."""
    closures: Closures | None = None

    def over(
        self, targets: Targets, empirical: Sequence[PredictionCriterion]
    ) -> tuple[dict[Key, Array], dict[str, Array]]:
        """Each target's variances, and the itemised criterion's weighted sums or maxima."""
        networks = {side: getattr(self, side) for side in SIDES if getattr(self, side) is not None}
        fields = {
            (c.name, side): c.variance(each, targets.sites)
            for c in empirical
            for side, each in networks.items()
        }
        base = None if self.addition is None else self.addition.kriging
        if base is not None and base is self.before:
            networks.pop("after", None)
        mapped = [*networks, *(["after"] if base is not None else [])]
        fields |= {("variance", side): np.empty(len(targets)) for side in mapped}
        totals: dict[str, list[Array]] = {}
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
                        totals.setdefault("steps", []).append(self._total(steps, targets.weights[rows]))
                if self.itemised is not None and self.closures is not None and kriging is self.before:
                    total = self.closures.maxima if self.itemised.maximum else self.closures.sums
                    totals.setdefault("closures", []).append(total(projected, targets.weights[rows]))
        return fields, {name: self.combine(parts) for name, parts in totals.items()}

    def combine(self, totals: Sequence[Array]) -> Array:
        """The itemised criterion's total over several pieces."""
        return np.max(totals, axis=0) if self.itemised and self.itemised.maximum else np.sum(totals, axis=0)

    def _total(self, variances: Array, weights: Array) -> Array:
        if self.itemised and self.itemised.maximum:
            return variances[weights > 0].max(axis=0, initial=0.0)
        return weights @ variances
