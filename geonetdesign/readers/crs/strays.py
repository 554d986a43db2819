"""Points that seem misplaced: at 0, 0, mirrored by a lost sign, or far from all the rest."""

from collections.abc import Callable, Sequence

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array, Indices, Mask
from geonetdesign.base.errors import name_some, warn
from geonetdesign.model.metric import EARTH_RADIUS
from geonetdesign.readers.crs.projections import SPHERE, geographic_base, in_degrees, on_earth, reproject

ALWAYS_PLAUSIBLE_METRES = 100e3
_FEWEST_FOR_STRAYS, _MOST_STRAYS = 6, 5
_POINTS_TO_SAMPLE = 20_000
_SLIPS: dict[str, Callable[[Array], Array]] = {
    "the other sign of longitude": lambda lonlat: lonlat * (-1, 1),
    "the other sign of latitude": lambda lonlat: lonlat * (1, -1),
    "both signs changed": lambda lonlat: -lonlat,
}


def warn_of_strays(
    label: str, names: Sequence[str], xy: Array, crs: CRS | None, extent: Callable[[], float] | None
) -> None:
    """`extent` gives the size of the study area, in metres on the earth, if another layer shows it."""

    def subject(rows: Indices) -> str:
        listed = name_some(names[row] for row in rows.tolist())
        return f"In {label}, {listed} {'lies' if len(rows) == 1 else 'lie'}"

    earthly = on_earth(crs)
    lonlat = reproject(xy, crs, geographic_base(crs)) if crs is not None and earthly else xy
    rows = np.flatnonzero(np.isfinite(lonlat).all(axis=1))
    position = SPHERE.position(lonlat[rows]) if earthly else xy[rows]
    unplaced = _unplaced(xy[rows], position, in_degrees(crs))
    if unplaced.any():
        warn(
            f"{subject(rows[unplaced])} at 0, 0, which often stands for an unknown place, but is used as it is. "
            "If so, empty those coordinates or, in a table, give --missing 0."
        )
        rows, position = rows[~unplaced], position[~unplaced]
    if len(rows) < _FEWEST_FOR_STRAYS:
        return
    reach = np.linalg.norm(position - np.median(position, axis=0), axis=1)
    lengths = SPHERE.length(reach) if earthly else reach
    floor = ALWAYS_PLAUSIBLE_METRES if earthly else 10 * float(np.percentile(reach, 80))
    if floor and len(far := _far(lengths, floor, extent)):
        least = f"{lengths[far].min() / 1000:,.0f} km" if earthly else f"{lengths[far].min():,.6g}"
        warn(
            f"{subject(rows[far])} at least {least} from most other points. Check for a wrong sign or swapped "
            "coordinates."
        )
        return
    for slip, undo in _SLIPS.items() if earthly else ():
        if len(mirrored := _mirrored(position, SPHERE.position(undo(lonlat[rows])))):
            x, y = lonlat[rows[mirrored[0]]]
            place = f"{abs(y):g}° {'NS'[int(y < 0)]}, {abs(x):g}° {'EW'[int(x < 0)]}"
            warn(
                f"{subject(rows[mirrored])} far from the other points, {'as ' * (len(mirrored) > 1)}at {place}, but "
                f"would be among them with {slip}. Check the signs: west and south are negative."
            )
            return


def _unplaced(xy: Array, position: Array, geographic: bool) -> Mask:
    """The points at 0, 0, unless the others come near enough for that to be a true place."""
    origin = ~xy.any(axis=1)
    others = position[~origin]
    if not origin.any() or len(others) < (1 if geographic else 4):
        return np.zeros(len(xy), dtype=bool)
    gap = np.linalg.norm(others - position[origin][0], axis=1).min()
    if geographic:
        return origin & (origin.sum() > 1 or gap > min(3 * _spacing(others), EARTH_RADIUS / 4))
    return origin & (gap > 3 * np.linalg.norm(np.ptp(others, axis=0)))


def _far(reach: Array, floor: float, extent: Callable[[], float] | None) -> Indices:
    """Given each point's distance from the middle."""
    usual, typical = np.maximum(4 * np.percentile(reach, [80, 50]), floor)
    if not (reach > typical).any():
        return np.empty(0, dtype=np.intp)
    # Far from the others is no fault within reach of the targets. With nothing to compare, ask for more.
    size = 2 * usual if extent is None else extent()
    strays = np.flatnonzero(reach > max(usual, 1.5 * size))
    if 0 < len(strays) <= _MOST_STRAYS:
        return strays
    # A network may well thin out with distance, but not across a wide and empty gap.
    far = reach > max(typical, 1.5 * size)
    return np.flatnonzero(far & (reach[far].min(initial=np.inf) > 3 * reach[~far].max()))


def _mirrored(position: Array, images: Array) -> Indices:
    """The points that lie alone beyond all the others, while their mirror images lie among them."""
    middle = np.median(position, axis=0)
    reach, reach_of_image = (np.linalg.norm(each - middle, axis=1) for each in (position, images))
    suspect = reach_of_image < 0.75 * reach
    rest = position[~suspect]
    suspects = np.flatnonzero(suspect & (reach > reach[~suspect].max(initial=0)))
    if not len(suspects) or len(rest) < max(len(position) / 2, _FEWEST_FOR_STRAYS - 1):
        return suspects[:0]
    # A point is alone only if no suspect that is nearer the middle leads to it.
    tree, spacing = KDTree(np.delete(position, suspects, axis=0)), _spacing(rest)
    gap, gap_of_image = tree.query(position[suspects])[0], tree.query(images[suspects])[0]
    alone = gap > max(4 * spacing, ALWAYS_PLAUSIBLE_METRES)
    if 2 * alone.sum() < len(suspects) and gap.min() < 2 * spacing:
        alone &= gap > 2 * gap[~alone].max()
    return np.asarray(suspects[alone & (gap_of_image < np.minimum(gap / 3, 3 * spacing))])


def _spacing(position: Array) -> float:
    """How far the lonelier points are from their nearest neighbours."""
    distinct = np.unique(position[:: 1 + len(position) // _POINTS_TO_SAMPLE], axis=0)
    return (
        float(np.percentile(KDTree(distinct).query(distinct, k=2)[0][:, 1], 90))
        if len(distinct) > 1
        else np.inf
    )
