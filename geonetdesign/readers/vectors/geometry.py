"""Geometry made fit for use: flat, valid and of one kind, with every change reported."""

from dataclasses import replace

import numpy as np
import shapely

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.base.errors import InputError, name_some, warn
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.crs.longitudes import Shapes, unwrap_shapes
from geonetdesign.readers.crs.overlap import Footprint, check_degrees
from geonetdesign.readers.crs.projections import crs_name, in_degrees
from geonetdesign.readers.files.locations import sentence
from geonetdesign.readers.vectors.features import Features, input_crs
from geonetdesign.readers.vectors.naming import name_column, row_names

KINDS = ("point", "line", "polygon")  # In order of dimension.

# Far beyond any map; shapefiles mark a missing coordinate with about -1e308.
_LARGEST_COORDINATE = 1e30
_COLLECTION = shapely.GeometryType.GEOMETRYCOLLECTION


def kinds_in(shapes: Shapes) -> list[str]:
    parts = _parts(shapes)[0]
    return [KINDS[dimension] for dimension in np.unique(shapely.get_dimensions(parts))]


def clean(
    features: Features, kinds: tuple[str, ...], label: str, options: ReadOptions
) -> tuple[Features, str]:
    """The usable features with their CRS settled, and their kind, which is one of `kinds`."""
    features = _located(replace(features, shapes=shapely.force_2d(features.shapes)), label)
    kind = _kind(features, kinds, label)
    features = _with_crs(_of_kind(features, kind, label), label, options)
    if kind == "point":
        return _single_points(features, label), kind
    if in_degrees(features.crs):
        features = replace(features, shapes=unwrap_shapes(features.shapes, label))
    return _valid(features, kind, label), kind


def _parts(shapes: Shapes) -> tuple[Shapes, Indices]:
    """The single points, lines and polygons that are not empty, and the row of each."""
    rows = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes, owners = shapely.get_parts(shapes, return_index=True)
        rows = rows[owners]
    present = ~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)
    return shapes[present], rows[present]


def _some(features: Features, rows: Mask) -> str:
    """How many rows, and the first few by name."""
    column = name_column(features)
    names = row_names(features.take(np.flatnonzero(rows)), column)
    return f"{len(names):,} of {len(rows):,} rows ({name_some(names)})"


def _located(features: Features, label: str) -> Features:
    if not len(features.shapes):
        raise InputError(f"{sentence(label)} has no rows. Give a layer that holds features.")
    xy, rows = shapely.get_coordinates(features.shapes, return_index=True)
    sound = (np.abs(xy) < _LARGEST_COORDINATE).all(axis=1)
    count = len(features.shapes)
    lacking = np.bincount(rows[sound], minlength=count) == 0
    broken = (np.bincount(rows[~sound], minlength=count) > 0) & ~lacking
    if broken.any():
        raise InputError(
            f"In {label}, {_some(features, broken)} have vertices that are not finite. Correct or remove them."
        )
    if lacking.all():
        raise InputError(f"No row of {label} has a location. Fill in the coordinates, or check the layer.")
    if lacking.any():
        warn(f"In {label}, {_some(features, lacking)} had no location and were left out.")
        return features.take(np.flatnonzero(~lacking))
    return features


def _kind(features: Features, kinds: tuple[str, ...], label: str) -> str:
    held = kinds_in(features.shapes)
    fitting = [kind for kind in held if kind in kinds]
    holds = f"{sentence(label)} holds {' and '.join(f'{kind}s' for kind in held)}"
    if not fitting:
        remedy = "their centroids" if "point" in kinds else "an outline drawn round them"
        if "polygon" in held and label.startswith("the targets"):
            remedy = "lay cells over these: --region with --spacing, or gnd.grid(polygons, spacing=...)"
            remedy += ". For each polygon's mean, give them as --areas"
        raise InputError(
            f"{holds}, but must hold {' or '.join(f'{kind}s' for kind in kinds)}. Give another layer, or {remedy}."
        )
    if len(fitting) > 1:
        raise InputError(
            f"{holds}, and only one kind can be used. Export that kind alone, or add "
            f"|geometrytype={fitting[0].title()} to the path."
        )
    return fitting[0]


def _of_kind(features: Features, kind: str, label: str) -> Features:
    dimension = KINDS.index(kind)
    shapes = features.shapes.copy()
    mixed = shapely.get_dimensions(shapes) != dimension
    for row in np.flatnonzero(shapely.get_type_id(shapes) == _COLLECTION):
        parts = _parts(shapes[row : row + 1])[0]
        wanted = parts[shapely.get_dimensions(parts) == dimension]
        mixed[row] = len(wanted) < len(parts)
        gather = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimension]
        shapes[row] = gather(wanted) if len(wanted) else None
    if mixed.any():
        warn(f"In {label}, only the {kind}s are used; {_some(features, mixed)} held other shapes.")
    kept = np.flatnonzero(shapely.get_dimensions(shapes) == dimension)
    return features.take(kept, shapes[kept])


def _with_crs(features: Features, label: str, options: ReadOptions) -> Features:
    """The layer's own CRS, else the input CRS, which also overrules degrees that plainly are none.

    GeoJSON and columns headed lon and lat are degrees by default, whatever their author meant.
    """
    assumed = input_crs(options)
    crs = assumed if features.crs is None else features.crs
    xy, rows = shapely.get_coordinates(features.shapes, return_index=True)
    beyond = (np.abs(xy) > (360.001, 90.001)).any(axis=1)
    if crs is None or not in_degrees(crs) or not beyond.any():
        return replace(features, crs=crs)
    if beyond.mean() <= 0.5 and np.abs(xy[:, 0]).max() > 90:
        strays = np.bincount(rows[beyond], minlength=len(features.shapes)) > 0
        if (np.abs(xy[beyond]) > (540, 90.001)).any():
            raise InputError(
                f"In {label}, {_some(features, strays)} lie off the globe, as at {tuple(xy[beyond][0].tolist())}. "
                "A latitude lies between -90 and 90: look for swapped coordinates or name a code for no value with "
                "--missing."
            )
    metres = np.abs(xy).max(axis=1).min() > 360
    if metres and assumed is not None and assumed.is_projected:
        warn(f"{sentence(label)} claims to be in degrees but is not, so it was read as {crs_name(assumed)}.")
        return replace(features, crs=assumed)
    try:
        check_degrees(Footprint(label, xy, crs))
    except InputError as error:
        raise InputError(f"{error} Or name that CRS with --input-crs.") if metres else error from None
    return replace(features, crs=crs)


def _single_points(features: Features, label: str) -> Features:
    points, rows = _parts(features.shapes)
    if len(points) > len(features.shapes):
        several = np.bincount(rows) > 1
        warn(
            f"In {label}, {_some(features, several)} held several points. Each is a site, with its row's attributes."
        )
    return features.take(rows, points)


def _valid(features: Features, kind: str, label: str) -> Features:
    invalid = ~shapely.is_valid(features.shapes)
    if not invalid.any():
        return features
    shapes = features.shapes.copy()
    reason = shapely.is_valid_reason(shapes[invalid][0]).partition("[")[0].lower()
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    collapsed = shapely.is_empty(shapes)
    size = "area" if kind == "polygon" else "length"
    if collapsed.all():
        raise InputError(f"The {kind}s of {label} have no {size} ({reason}). Draw them again.")
    if (invalid & ~collapsed).any():
        warn(
            f"In {label}, {_some(features, invalid & ~collapsed)} were invalid ({reason}) and were repaired."
        )
    if collapsed.any():
        warn(f"In {label}, {_some(features, collapsed)} had no {size} and were left out.")
    return features.take(np.flatnonzero(~collapsed), shapes[~collapsed])
