"""Which families a fit tries, and which of their parameters it holds."""

import math
from dataclasses import dataclass

from geonetdesign.model.families import FAMILIES, Family
from geonetdesign.model.stationary import Stationary
from geonetdesign.readers.study.study import Study
from geonetdesign.spec.model import Model


@dataclass(frozen=True)
class FitPlan:
    """What to fit, and what to hold."""

    model: Model
    """Never complete: a complete Model takes a missing nugget for 0."""
    partial_sill: float | None
    value: str
    likelihood: str
    anisotropic: bool = False

    @property
    def families(self) -> list[Family]:
        """Under auto, a smoothness to hold rules out the families for which it is impossible."""
        if self.model.covariance != "auto":
            return [FAMILIES[self.model.covariance_name]]
        held = self.model.smoothness
        return [
            family
            for family in FAMILIES.values()
            if held is None or held <= (family.largest_smoothness or math.inf)
        ]

    def free(self, family: Family) -> list[str]:
        model = self.model
        given = {"partial_sill": self.partial_sill, "range": model.range, "nugget": model.nugget}
        if family.largest_smoothness is not None:
            given["smoothness"] = model.smoothness
        return [name for name, value in given.items() if value is None] + [
            "azimuth",
            "ratio",
        ] * self.anisotropic

    def template(self, family: Family, study: Study) -> Stationary:
        """The held parameters, with placeholders for the others."""
        model = self.model
        return Stationary(
            family,
            self.partial_sill or 1.0,
            1.0 if model.range is None else study.length(model.range, "range"),
            model.nugget or 0.0,
            0.0 if family.largest_smoothness is None else model.smoothness or 1.0,
            None if study.metric.spherical else (0.0, 1.0) if self.anisotropic else model.anisotropy,
            metric=study.metric,
            likelihood=self.likelihood,
        )
