"""What one structure and a sum of them have in common: C(h) = Σ sillₛ · ρₛ(|h| / rangeₛ), plus a nugget at h = 0.

Anisotropy turns and stretches the plane once, for all the terms, so that h has a part u along the major axis and
v across it. With the decay D = −|h| ∂C/∂|h|, a term's derivative by its range is its own D over that range, the
derivative by ln ratio is D v²/|h|², and that by the azimuth is D (1/ratio − ratio) u v/|h|². On the sphere each
term takes arcs if it is valid on them and chords if not; a sum of valid covariances is valid.

With depth, all the terms have one vertical range. A term's decay is then shared between its range and the vertical
range as its squared argument is, and the formulas for anisotropy hold with the range's share as D.
"""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from geonetdesign.base.arrays import Array
from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.lags import Block, Lags, Pairs
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.model.sites import Sites
from geonetdesign.model.term import Term

LEAST_SMOOTHNESS = 0.1
LEAST_RATIO = 0.02
NUGGET_SHARE = "nugget_share"
"""Of a total sill that is known. Criteria may count it as estimated, in place of the nugget and the partial sills."""


@dataclass(frozen=True)
class Structured(Covariance):
    """The base of `Stationary` and `Nested`. Parameters of several terms are numbered: range_1, range_2."""

    if TYPE_CHECKING:

        @property
        def terms(self) -> tuple[Term, ...]: ...
        @property
        def nugget(self) -> float: ...
        @property
        def anisotropy(self) -> tuple[float, float] | None: ...

    @property
    @abstractmethod
    def practical_range(self) -> float:
        """The distance beyond which sites are all but unrelated."""

    @abstractmethod
    def _with_terms(self, terms: Sequence[Term], **changes: Any) -> Self:
        """A copy with other terms, and any other fields changed."""

    @property
    def name(self) -> str:
        return " + ".join(term.family.name for term in self.terms)

    @property
    def sill(self) -> float:
        return sum(term.partial_sill for term in self.terms) + self.nugget

    @property
    def shortest_range(self) -> float:
        return min(term.range for term in self.terms)

    @property
    def depth_range(self) -> float | None:
        """The vertical range that the terms share."""
        return self.terms[0].vertical_range

    @property
    def uses_chords(self) -> bool:
        """Whether every term does."""
        return all(term.uses_chords(self.metric) for term in self.terms)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        scales, shapes = [], []
        for number, term in self._numbered:
            scales += [
                Parameter(_named("partial_sill", number), term.partial_sill, kind="variance", term=number),
                Parameter(_named("range", number), term.range, kind="length", term=number),
            ]
            if (largest := term.family.largest_smoothness) is not None:
                breaks = (term.family.last_smoothness_on_arcs,) if self._may_use_arcs else ()
                stated = _named("smoothness", number), term.smoothness, LEAST_SMOOTHNESS, largest
                shapes.append(Parameter(*stated, "shape", number, guesses=(0.5, 1.7), breaks=breaks))
        if self.depth_range is not None:
            scales.append(Parameter("vertical_range", self.depth_range, kind="length", vertical=True))
        if self.anisotropy is not None:
            azimuth, ratio = self.anisotropy
            shapes += [
                Parameter("azimuth", azimuth, -math.inf, kind="angle", guesses=(0.0, 45.0, 90.0, 135.0)),
                Parameter("ratio", ratio, LEAST_RATIO, 1.0, "shape", guesses=(0.5,)),
            ]
        return (*scales, Parameter("nugget", self.nugget, kind="nugget"), *shapes)

    @property
    def scales(self) -> list[str]:
        """The names of the partial sills and ranges, and then the nugget: those that criteria may count."""
        return [each.name for each in self.parameters if each.is_variance or each.kind == "length"]

    def with_values(self, values: Mapping[str, float]) -> Self:
        def changed(number: int | None, term: Term) -> Term:
            stems = ("partial_sill", "range", "smoothness")
            own = {stem: values.get(_named(stem, number), getattr(term, stem)) for stem in stems}
            return Term(term.family, **own, vertical_range=values.get("vertical_range", term.vertical_range))

        shape = self.anisotropy and (
            values.get("azimuth", self.anisotropy[0]),
            values.get("ratio", self.anisotropy[1]),
        )
        terms = [changed(*each) for each in self._numbered]
        return self._with_terms(terms, nugget=values.get("nugget", self.nugget), anisotropy=shape)

    def practical_range_of(self, name: str) -> float:
        if name == "vertical_range" and self.depth_range is not None:
            return self.depth_range * max(term.practical_range / term.range for term in self.terms)
        return next(
            term.practical_range for number, term in self._numbered if name == _named("range", number)
        )

    def canonical(self, free: Collection[str]) -> Self:
        if self.anisotropy is None or "azimuth" not in free:
            return self
        azimuth, ratio = self.anisotropy
        return self.with_values({"azimuth": azimuth % 180 if ratio < 1 else 0.0})

    def between(self, first: Sites, second: Sites) -> Array:
        block, parts = (
            self._block(first, second),
            [t.radial(self.metric) for t in self.terms],
        )
        return block.only(parts[0], self.nugget) if len(parts) == 1 else block.total(parts, self.nugget)

    def diagonal(self, sites: Sites) -> Array:
        return np.full(len(sites), self.sill)

    def derivatives(self, first: Sites, second: Sites, names: Sequence[str]) -> list[Array]:
        found: dict[str, Any] = dict(self._slopes(self._block(first, second), names))
        if NUGGET_SHARE in names:
            found[NUGGET_SHARE] = self._by_nugget_share(first, second)
        return [found[name] for name in names]

    def _by_nugget_share(self, first: Sites, second: Sites) -> Array:
        """What the nugget takes, the terms give up in proportion to their sills."""
        names = [_named("partial_sill", number) for number, _ in self._numbered]
        *correlations, coincident = self.derivatives(first, second, [*names, "nugget"])
        sills = [term.partial_sill for term in self.terms]
        return self.sill * (
            coincident - np.average(correlations, axis=0, weights=sills if any(sills) else None)
        )

    def diagonal_derivatives(self, sites: Sites, names: Sequence[str]) -> list[Array]:
        variances = {each.name for each in self.parameters if each.is_variance}
        return [np.full(len(sites), float(name in variances)) for name in names]

    def over_pairs(self, pairs: Pairs) -> Array:
        return self._stretched(pairs).total([term.radial(self.metric) for term in self.terms])

    def pair_derivatives(self, pairs: Pairs, names: Sequence[str]) -> Iterator[tuple[str, Array | None]]:
        return self._slopes(self._stretched(pairs), names)

    def stacked(self, first: Sites, second: Sites, values: Mapping[str, Array]) -> Array:
        """(k, m, n): `between` for each of k values of all the `scales`."""
        block = self._block(first, second)
        each = {name: column[:, None, None] for name, column in values.items()}
        total = np.zeros((len(each["nugget"]), len(first), len(second)))
        for number, term in self._numbered:
            scaled = block.distances(term.uses_chords(self.metric)) / each[_named("range", number)]
            total += each[_named("partial_sill", number)] * term.correlation(scaled)
        total[:, block.coincident()] += values["nugget"][:, None]
        return total

    def pair_distances(self, pairs: Pairs) -> Array:
        """Those that `at_distance` takes: under anisotropy, as if along the major axis.

        With depth, each is the distance over the ground at which the covariance would be the same.
        """
        ground = self._stretched(pairs).distances(self.uses_chords)
        if self.depth_range is None or pairs.drops is None:
            return ground
        ranges = [term.range for term in self.terms]
        least, most = (
            np.hypot(ground, pairs.drops * (each / self.depth_range)) for each in (min(ranges), max(ranges))
        )
        if len(ranges) == 1:
            return least
        tried = np.geomspace(least.min(), most.max(), 400)
        return np.clip(np.interp(-self.over_pairs(pairs), -self.at_distance(tried), tried), least, most)

    def at_distance(self, distance: Array) -> Array:
        """The covariance, less the nugget, along the major axis. Distances are arcs unless `uses_chords`."""
        chords = distance
        if self.metric.spherical and not self.uses_chords:
            chords = 2 * EARTH_RADIUS * np.sin(np.minimum(distance / (2 * EARTH_RADIUS), np.pi / 2))
        parts = (
            term.partial_sill
            * term.correlation((chords if term.uses_chords(self.metric) else distance) / term.range)
            for term in self.terms
        )
        return sum(parts, np.zeros_like(distance))

    @property
    def elongation(self) -> float:
        return 1 / self.anisotropy[1] if self.anisotropy else 1.0

    @property
    def is_smooth(self) -> bool:
        """A compact family has a kink at its range."""
        return not any(term.family.compact for term in self.terms)

    @property
    def relative_cost(self) -> float:
        depth = 0.0 if self.depth_range is None else 3.0
        forms = (term.family.exponential_form(term.smoothness) for term in self.terms)
        return sum(depth + (10.0 if form is None else 1.0) for form in forms)

    def isotropic(self, position: Array) -> Array:
        """Positions turned and stretched so that the correlation is the same in all directions."""
        if self.anisotropy is None:
            return position
        azimuth, ratio = self.anisotropy
        east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
        x, y = position.T
        return np.column_stack([x * east + y * north, (x * north - y * east) / ratio])

    @property
    def _numbered(self) -> Sequence[tuple[int | None, Term]]:
        return list(enumerate(self.terms, 1)) if len(self.terms) > 1 else [(None, self.terms[0])]

    @property
    def _may_use_arcs(self) -> bool:
        return self.metric.spherical and self.depth_range is None

    def _block(self, first: Sites, second: Sites) -> Block:
        depths = (None, None) if self.depth_range is None else (first.depth, second.depth)
        return Block(self.isotropic(first.position), self.isotropic(second.position), self.metric, depths)

    def _stretched(self, pairs: Pairs) -> Pairs:
        return pairs.moved_to(self.isotropic(pairs.sites.position))

    def _slopes(self, lags: Lags, names: Collection[str]) -> Iterator[tuple[str, Array | None]]:
        """One at a time, to bound memory."""
        turned = "azimuth" in names or "ratio" in names
        decay: Any = 0.0
        for number, term in self._numbered:
            for stem in ("partial_sill", "smoothness", "range"):
                name, decays = _named(stem, number), turned and stem == "range"
                if name in names or decays:
                    slope = lags.total([term.radial(self.metric, stem)])
                    if decays:
                        decay += slope * term.range
                    if name in names:
                        yield name, slope
                    del slope
        if "vertical_range" in names:
            yield "vertical_range", lags.total([t.radial(self.metric, "vertical_range") for t in self.terms])
        if "nugget" in names:
            coincident = lags.coincident()
            yield "nugget", None if coincident is None else coincident.astype(float)
        if turned and self.anisotropy is not None:
            along, across, ratio = lags.component(0), lags.component(1), self.anisotropy[1]
            del lags
            decay *= across
            decay /= np.maximum(along**2 + across**2, np.finfo(float).tiny)
            along *= decay
            along *= math.radians(1 / ratio - ratio)
            across *= decay
            across /= ratio
            del decay
            yield from (each for each in (("azimuth", along), ("ratio", across)) if each[0] in names)


def _named(stem: str, number: int | None) -> str:
    return stem if number is None else f"{stem}_{number}"
