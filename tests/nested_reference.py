"""Sums of structures for the from-scratch evaluator, and seeded problems that use them."""

from dataclasses import dataclass, replace

import numpy as np

from geonetdesign.model.nested import Nested
from tests import reference
from tests.cases import SHAPES, covariance_of, random_case


class _Range(str):
    """The evaluator takes every parameter but the one called "range" for a variance."""

    def __ne__(self, other):
        return other != "range" and str(self) != other


@dataclass(frozen=True)
class SumField(reference.Field):
    """The sum of plain fields without nuggets, plus `nugget`."""

    terms: tuple = ()

    @classmethod
    def of(cls, *terms, nugget=0.0, likelihood="ml"):
        numbers = range(1, len(terms) + 1)
        names = [name for n in numbers for name in (f"partial_sill_{n}", _Range(f"range_{n}"))]
        return cls(
            partial_sill=sum(term.partial_sill for term in terms),
            nugget=nugget,
            estimated=(*names, *["nugget"] * bool(nugget)),
            likelihood=likelihood,
            terms=terms,
            sphere=terms[0].sphere,
        )

    def covariance(self, a, b):
        return sum(term.covariance(a, b) for term in self.terms) + self.nugget * (self.distance(a, b) == 0)

    def derivatives(self, a, b):
        each = (replace(term, estimated=("partial_sill", "range")).derivatives(a, b) for term in self.terms)
        return [slope for pair in each for slope in pair] + [(self.distance(a, b) == 0) * 1.0] * bool(
            self.nugget
        )


def nested_of(field):
    singles = [covariance_of(term) for term in field.terms]
    return Nested(
        tuple(single.terms[0] for single in singles),
        field.nugget,
        singles[0].anisotropy,
        metric=singles[0].metric,
        estimated=tuple(map(str, field.estimated)),
        likelihood=field.likelihood,
    )


def nested_case(seed, sites=40, **fixed):
    """A random case whose field gains a second, shorter structure of any family."""
    case, rng = random_case(seed, sites=sites, **fixed), np.random.default_rng([seed, 2])
    family, smoothness = SHAPES[rng.integers(len(SHAPES))]
    long = replace(case.field, nugget=0.0)
    reach = {"spherical": 0.7, "matern": 0.1}.get(family, 0.25) * (3.5e6 if long.sphere else 50)
    short = replace(long, family=family, smoothness=smoothness, range=reach, partial_sill=rng.uniform(0.3, 1))
    field = SumField.of(short, long, nugget=case.field.nugget, likelihood=long.likelihood)
    return replace(case, field=field, covariance=nested_of(field))
