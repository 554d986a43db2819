"""Which families a fit tries, and which of their parameters it holds."""

import math
from dataclasses import dataclass, replace

from geonetdesign.model.families import FAMILIES, Family
from geonetdesign.model.nested import sum_of
from geonetdesign.model.structured import Structured
from geonetdesign.model.term import Term
from geonetdesign.readers.study.study import Study
from geonetdesign.spec.covariances import solver_terms
from geonetdesign.spec.model import Model
from geonetdesign.spec.structure import Structure


@dataclass(frozen=True)
class FitPlan:
    """What to fit, and what to hold."""

    model: Model
    """Never complete: a complete Model takes a missing nugget for 0."""
    partial_sill: float | None
    value: str
    likelihood: str
    anisotropic: bool = False
    structure: tuple[Structure, ...] = ()
    """Terms to hold whole."""
    among_others: bool = False
    """Whether the study has several variables."""

    @classmethod
    def completing(cls, model: Model, value: str, likelihood: str) -> "FitPlan":
        """Hold all that the model states."""
        if not model.structure:
            return cls(model.replace(partial_sill=None), model.partial_sill, value, likelihood)
        bare = model.replace(covariance=None, structure=None)
        return cls(bare, None, value, likelihood, structure=model.structure)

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

    @property
    def may_add_a_term(self) -> bool:
        """Whether the number of structures is left to the fit."""
        model = self.model
        return (
            model.covariance == "auto" and (model.structures, model.range, self.partial_sill) == (None,) * 3
        )

    def templates(self, study: Study) -> list[Structured]:
        """Each covariance to be compared."""
        if self.structure:
            return [
                self._sum(solver_terms(self.structure, lambda length: study.length(length, "range")), study)
            ]
        return [self.template(family, self.model.structures or 1, study) for family in self.families]

    def template(self, family: Family, terms: int, study: Study) -> Structured:
        """The held parameters, with placeholders for the others."""
        model = self.model
        term = Term(
            family,
            self.partial_sill or 1.0,
            1.0 if model.range is None else study.length(model.range, "range"),
            0.0 if family.largest_smoothness is None else model.smoothness or 1.0,
        )
        return self._sum([term] * terms, study)

    def free(self, template: Structured) -> list[str]:
        model = self.model
        given = {"partial_sill": self.partial_sill, "range": model.range, "smoothness": model.smoothness}
        held = {stem for stem, value in given.items() if value is not None or self.structure}
        if model.nugget is not None:
            held.add("nugget")
        if model.vertical_range is not None:
            held.add("vertical_range")
        if not self.anisotropic:
            held |= {"azimuth", "ratio"}
        return [each.name for each in template.parameters if each.stem not in held]

    def _sum(self, terms: list[Term], study: Study) -> Structured:
        anisotropy = (
            None if study.metric.spherical else (0.0, 1.0) if self.anisotropic else self.model.anisotropy
        )
        if study.vertical is not None:
            vertical = study.vertical_length(self.model.vertical_range) or 1.0
            terms = [replace(term, vertical_range=vertical) for term in terms]
        return sum_of(
            terms, self.model.nugget or 0.0, anisotropy, metric=study.metric, likelihood=self.likelihood
        )
