"""The area round a site within which a loss stays under 1, from few evaluations of that loss.

Eight rays find the size of the area, on the guess that the loss grows as the square of the distance. A lattice is laid
over it, with the site on a node, and is halved until interpolation foretells the new nodes well.
Only the cells that the edge may cross get true values at their new nodes. The area need not be convex or whole:
that of a site with a close partner is an arc of a ring.

A tracer is a generator that yields offsets from the site and is sent their losses, so that the tracers of all the
sites can be served by one batch. A loss is NaN where it cannot be known.
"""

from collections.abc import Callable, Generator, Sequence
from typing import TypeAlias, TypeVar

import contourpy
import numpy as np
import scipy

from geonetdesign.base.arrays import Array, Indices, Mask

Found = TypeVar("Found")
Asking: TypeAlias = Generator[Array, Array, Found]
Outlines: TypeAlias = list[list[Array]]
"""Polygons, each as its outer ring and then its holes."""

USUAL_EVALUATIONS, USUAL_BATCHES = 400, 10
COMPASS = np.column_stack([np.cos(np.arange(8) * np.pi / 4), np.sin(np.arange(8) * np.pi / 4)])
_RAY_STEPS, _MARGIN = 6, 1.4
_CELLS_A_SIDE, _HALVINGS, _MOST_EVALUATIONS = 4, 4, 2500
_CEILING, _BAND, _TOLERANCE = 9.0, 0.15, 0.06


def run_together(tracers: Sequence[Asking[Found]], losses: Callable[[Indices, Array], Array]) -> list[Found]:
    """`losses` takes the number of a tracer for each offset, and the offsets."""
    asked = {number: next(tracer) for number, tracer in enumerate(tracers)}
    found = {}
    while asked:
        owners = np.repeat(list(asked), [len(offsets) for offsets in asked.values()])
        answers = losses(owners, np.vstack(list(asked.values())))
        for number in list(asked):
            try:
                asked[number] = tracers[number].send(answers[owners == number])
            except StopIteration as end:
                found[number] = end.value
                del asked[number]
    return [found[number] for number in range(len(tracers))]


def trace(guess: float, limits: Array, allowed: Callable[[Array], Mask]) -> Asking[Outlines]:
    """One of the polygons holds the site.

    `limits` are the lowest and the highest offsets worth trying. Where `allowed` fails, the edge is not sought.
    """
    ends = _MARGIN * COMPASS * (yield from _radii(guess, 2 * np.abs(limits).max()))[:, None]
    box, spent = np.array([ends.min(axis=0), ends.max(axis=0)]), 0
    while True:
        box = np.clip(box, *limits)
        lattice = _Lattice(box, allowed)
        spent += yield from lattice.evaluate(np.ones(lattice.losses.shape, dtype=bool))
        for halving in range(_HALVINGS + 1):
            open_sides = lattice.sides_reached() & (box != limits)
            settled = halving == _HALVINGS or (halving and lattice.error < _TOLERANCE)
            if spent > _MOST_EVALUATIONS or (settled and not open_sides.any()):
                return lattice.area()
            if open_sides.any():
                break
            spent += yield from lattice.evaluate(lattice.halve())
        box = box + open_sides * np.array([[-0.7], [0.7]]) * (box[1] - box[0])


def _radii(guess: float, farthest: float) -> Asking[Array]:
    """Roughly where each ray leaves the area."""
    radii, moving = np.full(len(COMPASS), guess), np.arange(len(COMPASS))
    for _ in range(_RAY_STEPS):
        losses = yield COMPASS[moving] * radii[moving, None]
        factors = 1 / np.sqrt(np.clip(np.nan_to_num(losses, nan=1.0), 1 / 9, 25))
        radii[moving] *= factors
        moving = moving[(np.abs(np.log(factors)) > 0.3) & (radii[moving] < farthest)]
        if not len(moving):
            break
    return radii


class _Lattice:
    def __init__(self, box: Array, allowed: Callable[[Array], Mask]) -> None:
        shares = np.linspace(-1, 1, 2 * _CELLS_A_SIDE + 1)
        self._x, self._y = (np.abs(shares) * np.where(shares < 0, low, high) for low, high in box.T)
        self._allowed = allowed
        self.losses: Array = np.zeros((len(shares), len(shares)))
        self.error = np.inf
        """The most by which interpolation missed, near the edge, at the latest nodes."""

    def evaluate(self, wanted: Mask) -> Asking[int]:
        centre, expected = len(self._x) // 2, self.losses.copy()
        wanted[centre, centre] = False
        if wanted.any():
            self.losses[wanted] = np.clip((yield self._nodes[wanted]), -_CEILING, _CEILING)
        unknown = np.isnan(self.losses)
        if unknown.any():
            self.losses = self.losses[
                tuple(scipy.ndimage.distance_transform_edt(unknown, return_indices=True)[1])
            ]
        near = wanted & (np.minimum(expected, self.losses) < 1.4) & (np.maximum(expected, self.losses) > 0.6)
        self.error = np.abs(self.losses - expected)[near & ~unknown].max(initial=0.0)
        return int(wanted.sum())

    def halve(self) -> Mask:
        """Interpolate a node between each two, and say which of the new ones need true values."""
        corners, beside = _corners(self.losses), _corners(self._inside()).any(axis=0)
        crossed = beside & (corners.min(axis=0) < 1 + _BAND) & (corners.max(axis=0) > 1 - _BAND)
        crossed &= scipy.ndimage.binary_dilation(_corners(self._open()).any(axis=0))
        self._x, self._y, self.losses = (
            _doubled(self._x),
            _doubled(self._y),
            _doubled(_doubled(self.losses).T).T,
        )
        middles = np.zeros(self.losses.shape, dtype=bool)
        middles[1::2, 1::2] = crossed
        wanted = scipy.ndimage.binary_dilation(middles, np.ones((3, 3), dtype=bool))
        wanted[::2, ::2] = False
        return wanted

    def sides_reached(self) -> Mask:
        """Laid out as the box is."""
        inside = self._inside() & self._open()
        return np.array([[inside[:, end].any(), inside[end].any()] for end in (0, -1)])

    def area(self) -> Outlines:
        generator = contourpy.contour_generator(self._x, self._y, self.losses, fill_type="OuterOffset")
        return [
            np.split(points, starts[1:-1])
            for points, starts in zip(*generator.filled(-2 * _CEILING, 1), strict=True)
        ]

    @property
    def _nodes(self) -> Array:
        return np.stack(np.meshgrid(self._x, self._y), axis=-1)

    def _open(self) -> Mask:
        """The site's own node counts, so that a narrow strip of allowed ground is not missed."""
        allowed = self._allowed(self._nodes.reshape(-1, 2)).reshape(self.losses.shape)
        allowed[len(self._x) // 2, len(self._x) // 2] = True
        return allowed

    def _inside(self) -> Mask:
        labels = scipy.ndimage.label(self.losses < 1, np.ones((3, 3)))[0]
        return labels == labels[len(self._x) // 2, len(self._x) // 2]


def _corners(nodes: np.ndarray) -> np.ndarray:
    return np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, :-1], nodes[1:, 1:]])


def _doubled(values: Array) -> Array:
    """With the mean of each two rows put between them."""
    doubled = np.repeat(values, 2, axis=0)
    return (doubled[:-1] + doubled[1:]) / 2
