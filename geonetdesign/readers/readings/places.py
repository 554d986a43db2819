"""Where each row of a layer is. A long table's coordinates are read once a place, not once a row."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geonetdesign.base.arrays import Indices, Mask
from geonetdesign.base.options.places import ReadOptions
from geonetdesign.readers.crs.longitudes import Shapes
from geonetdesign.readers.readings.rows import Rows, coded, combined, first_rows
from geonetdesign.readers.readings.stations import Placed
from geonetdesign.readers.tables.columns import find_column
from geonetdesign.readers.vectors.coordinates import location_columns
from geonetdesign.readers.vectors.degrees import AXES, is_hemispheres
from geonetdesign.readers.vectors.features import Features
from geonetdesign.readers.vectors.layers import OpenLayer, takes_z

_SAMPLE_ROWS = 2000


def place_rows(layer: OpenLayer, rows: Rows, kept: Mask, options: ReadOptions) -> Placed:
    """Of the `kept` rows."""
    if isinstance(layer.content, Features):
        features, rows = each_row(layer, rows, kept, options), rows.take(kept)
        spelling = np.arange(len(rows))
    else:
        rows = rows.take(kept)
        spelling = _spellings(rows, options)
        features = layer.located(options, rows.take(first_rows(spelling)).table())
        # WKT has become the shapes.
        rows = replace(rows, frame=rows.frame[list(features.attributes.columns)])
    place = _distinct(features.shapes, _depth_codes(features, options.depth))
    return Placed(rows, place[spelling], features.take(first_rows(place)))


def _depth_codes(features: Features, depth: str | None) -> Indices:
    if takes_z(features, depth):
        return pd.factorize(shapely.get_z(features.shapes))[0]
    heading = depth and find_column(features.attributes, depth)
    return (
        coded(features.attributes[heading])[0] if heading else np.zeros(len(features.shapes), dtype=np.intp)
    )


def _distinct(shapes: Shapes, depths: Indices) -> Indices:
    """One number for each location and depth, in order of appearance, and -1 for none."""
    points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    located = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    x, y = np.full((2, len(shapes)), np.nan)
    x[points & located], y[points & located] = shapely.get_coordinates(shapes[points & located]).T
    located &= ~points | np.isfinite(x + y)
    others, place = np.full((2, len(shapes)), -1)
    others[~points] = pd.factorize(shapely.to_wkb(shapes[~points]))[0]
    place[located] = combined(
        [pd.factorize(x[located])[0], pd.factorize(y[located])[0], others[located], depths[located]]
    )
    return np.asarray(place)


def each_row(layer: OpenLayer, rows: Rows, kept: Mask, options: ReadOptions) -> Features:
    """The `kept` rows as they stand, for a layer with one row a station."""
    if isinstance(layer.content, Features):
        return layer.content if kept.all() else layer.content.take(np.flatnonzero(kept))
    return layer.located(options, rows.take(kept).table())


def _spellings(rows: Rows, options: ReadOptions) -> Indices:
    """One number for each way in which a place is written. In a table of ordinary size, one a row."""
    if len(rows) <= _SAMPLE_ROWS:
        return np.arange(len(rows))
    sample = rows.take(np.linspace(0, len(rows) - 1, _SAMPLE_ROWS).astype(np.intp)).table().frame
    columns = location_columns(sample, rows.label, options)
    whole_degrees = any(
        sample[name].dtype.kind in "fiu" and not (sample[name] % 1).any() and sample[name].abs().max() <= 360
        for name in columns
    )
    if whole_degrees:  # Their minutes and seconds may be in any column.
        return np.arange(len(rows))
    columns += [name for name in sample if any(is_hemispheres(sample[name], axis) for axis in AXES)]
    columns += filter(None, [options.depth and find_column(sample, options.depth)])
    spelling = combined(coded(rows.frame[name])[0] for name in columns)
    return spelling if 2 * spelling.max() < len(rows) else np.arange(len(rows))
