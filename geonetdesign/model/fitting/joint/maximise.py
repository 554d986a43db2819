"""The highest maximum of the joint likelihood that a few starts can find. Nothing in it is left to chance."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.model.coregionalisation import Coregionalisation
from geonetdesign.model.fitting import starts
from geonetdesign.model.fitting.climb import MOST_STEPS, Peak, climb
from geonetdesign.model.fitting.joint.likelihood import JointSample
from geonetdesign.model.fitting.joint.space import JointSpace
from geonetdesign.model.fitting.joint.starts import first_starts, with_a_term
from geonetdesign.model.fitting.maximise import SCOUTED, Tick, finalists, highest
from geonetdesign.model.fitting.space import ParameterSpace, smooth_pieces, whole_space
from geonetdesign.model.lags import Pairs
from geonetdesign.model.structured import Structured

JointPeak = Peak[Coregionalisation]

_SCOUTED_ROWS = 2 * SCOUTED
_CLIMBS, _RIPPLES = 3, 2
# A start with ranges within this factor of a peak already found, or of its start, would only lead there again.
_SAME_RANGE = 2.0
_LEG = 15
_NEIGHBOURS = 8
_VANISHING_SHARE = 1e-9


@dataclass(frozen=True)
class JointSearch:
    """`template` and `free` are as for one variable, except that every term's sills are free."""

    sample: JointSample
    template: Structured
    free: Collection[str]
    tick: Tick

    @cached_property
    def form_space(self) -> ParameterSpace[Structured]:
        shapes = [each.name for each in self.template.parameters if not each.is_variance]
        return whole_space(self.sample, self.template, [name for name in shapes if name in self.free])

    def space_around(
        self, start: Coregionalisation, piece: ParameterSpace[Structured] | None = None
    ) -> JointSpace:
        limits = (piece or self.form_space).limits
        return JointSpace.around(start, limits, "nugget" in self.free, self._neighbours)

    def afresh(self) -> JointPeak | None:
        """None if the covariance matrix is singular wherever it was tried."""
        held = [self.template.nugget / scale**2 for scale in self.sample.scales]
        templates = [self.template.with_values({"nugget": nugget}) for nugget in held]
        ranked = self._ranked(first_starts(self._scouts, templates, self.free, self.tick))
        return highest(
            self._finished(self._climbs(ranked, piece), piece) for piece in smooth_pieces(self.form_space)
        )

    def from_fewer(self, fewer: JointPeak) -> JointPeak | None:
        """From the fit with one term less, than which it is never worse."""
        gaps = with_a_term(self._scouts, self.template, fewer.covariance)
        chosen = [start for gap in gaps for start in self._ranked(gap)[:1]]
        found = [
            self._finished([self._climb(self._scouts, start, piece) for start in chosen], piece)
            for piece in smooth_pieces(self.form_space)
        ]
        if chosen and not any(peak and peak.value >= fewer.value for peak in found):
            old, terms = fewer.covariance, chosen[0].form.terms
            form = replace(chosen[0].form, terms=(*old.form.terms, terms[-1]))  # type: ignore[call-arg]
            idle = np.insert(old.sills, -1, _VANISHING_SHARE * old.sills.sum(axis=0), axis=0)
            start = Coregionalisation.of(form, idle)
            found += [self._climb(self.sample, start, piece) for piece in smooth_pieces(self.form_space)]
        return highest(found)

    @cached_property
    def _scouts(self) -> JointSample:
        return self.sample.scouts(_SCOUTED_ROWS)

    @cached_property
    def _neighbours(self) -> Pairs:
        """Among the places round one whose surroundings are of middling density."""
        places = self.sample.places
        distances, rows = KDTree(places.position).query(places.position, k=min(_NEIGHBOURS, len(places)))
        typical = np.argsort(distances[:, -1], kind="stable")[len(places) // 2]
        return Pairs(places[rows[typical]], self.sample.metric)

    def _ranked(self, guesses: Sequence[Coregionalisation]) -> list[Coregionalisation]:
        values = [each.value if (each := self._scouts.evaluate(guess)) else -np.inf for guess in guesses]
        order = np.argsort(-np.round(values, 5), kind="stable")
        return [guesses[index] for index in order if np.isfinite(values[index])]

    def _climbs(
        self, ranked: Sequence[Coregionalisation], piece: ParameterSpace[Structured]
    ) -> list[JointPeak | None]:
        peaks: list[JointPeak | None] = []
        visited: list[Coregionalisation] = []
        for start in ranked:
            if len(peaks) < _CLIMBS and not any(self._are_alike(start, other) for other in visited):
                peaks.append(peak := self._climb(self._scouts, start, piece))
                visited += [start, peak.covariance] if peak else []
        return peaks

    def _are_alike(self, first: Coregionalisation, second: Coregionalisation) -> bool:
        step = self.form_space.point(first.form) - self.form_space.point(second.form)
        return bool(np.abs(step).max(initial=0.0) < np.log(_SAME_RANGE))

    def _climb(
        self, sample: JointSample, start: Coregionalisation, piece: ParameterSpace[Structured]
    ) -> JointPeak | None:
        """In legs, since a frame stops suiting sills that have moved far from where it was chosen."""
        peak = None
        for _ in range(MOST_STEPS // _LEG):
            peak = climb(sample, self.space_around(start, piece), start, self.tick, _LEG) or peak
            if peak is None or peak.converged:
                break
            start = peak.covariance
        return peak

    def _finished(self, peaks: list[JointPeak | None], piece: ParameterSpace[Structured]) -> JointPeak | None:
        """On all the stations, and on the best of the ripples of a family that reaches 0."""
        if self._scouts is not self.sample:
            peaks = [self._climb(self.sample, start, piece) for start in finalists(peaks)]
        peak = highest(peaks)
        for length in () if self.template.is_smooth else piece.of_kind("length"):
            if peak is not None:
                top = peak.covariance
                ripples = starts.hops(self.sample, self.space_around(top, piece), top, length, _RIPPLES)
                peak = highest([peak, *(self._climb(self.sample, start, piece) for start in ripples)])
        return peak
