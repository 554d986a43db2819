"""Block kriging from scratch, on as many points as a test cares to pay for."""

import geopandas as gpd
import numpy as np
import shapely

from tests.reference import polynomial_basis

CRS = "EPSG:28992"
ORIGIN = np.array([150_000.0, 450_000.0])


def layer(shapes, **columns):
    moved = shapely.transform(np.asarray(shapes), lambda xy: xy + ORIGIN)
    return gpd.GeoDataFrame(columns, geometry=moved, crs=CRS)


def points(xy, **columns):
    return layer(shapely.points(xy), **columns)


def points_in(polygon, about=2500):
    """An even spread over each part, along its own axes so that slivers are covered; with weights by area."""
    found, weights = [], []
    for part in shapely.get_parts(polygon):
        corner, first, _, last = shapely.get_coordinates(shapely.oriented_envelope(part))[:4]
        axes = np.array([first - corner, last - corner])
        lengths = np.linalg.norm(axes, axis=1)
        side = np.sqrt(polygon.area / about)
        counts = np.ceil(lengths / side) if lengths.min() > side else np.where(lengths > side, about, 1)
        steps = np.meshgrid(*[np.arange(count + 1) / count for count in counts])
        xy = corner + np.stack(steps, axis=-1) @ axes
        cells = shapely.polygons(np.stack([xy[:-1, :-1], xy[1:, :-1], xy[1:, 1:], xy[:-1, 1:]], axis=2))
        pieces = shapely.intersection(cells.ravel(), part)
        pieces = pieces[shapely.area(pieces) > 0]
        found.append(shapely.get_coordinates(shapely.centroid(pieces)))
        weights.append(shapely.area(pieces))
    return np.vstack(found), np.concatenate(weights)


def block_kriging(covariance, nugget, stations, points, weights, trend="constant", values=None):
    """The variance of the weighted mean, and its prediction. `covariance` is without the nugget."""
    weights, count = weights / weights.sum(), len(stations)
    centre, scale = stations[:, :2].mean(axis=0), np.ptp(stations[:, :2], axis=0).max()
    basis, at_points = (polynomial_basis((xy[:, :2] - centre) / scale, trend) for xy in (stations, points))
    data = covariance(stations, stations) + nugget * np.eye(count)
    bordered = np.block([[data, basis], [basis.T, np.zeros((basis.shape[1],) * 2)]])
    side = np.concatenate([covariance(stations, points) @ weights, weights @ at_points])
    solution = np.linalg.solve(bordered, side)
    variance = weights @ covariance(points, points) @ weights - solution @ side
    return variance, None if values is None else solution[:count] @ values
