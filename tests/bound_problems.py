"""Seeded design problems that are small enough to enumerate, over everything that the lower bounds cover."""

import warnings
from contextlib import suppress
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

import geonetdesign as gnd

FAMILIES = [("exponential", None), ("spherical", None), ("gaussian", None), ("matern", 1.5), ("matern", 0.4)]
KILOMETRES = 1000.0


@dataclass
class Trial:
    features: list
    bound: gnd.Design
    optimum: float


def trial(seed):
    """The bound of a greedy design beside the enumerated optimum. Problems that allow no design are drawn again."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gnd.GeoNetDesignWarning)
        while True:
            problem, request, features = small_problem(rng)
            with suppress(gnd.InfeasibleError):
                best = problem.design(**request, method="exhaustive", bound=False)
                break
        bounded = problem.design(**request, method="greedy", bound=True)
    return Trial(features, bounded, best.values[request["criterion"]]["after"])


def small_problem(rng):
    """A problem, the arguments of its `design`, and the names of what it exercises."""
    features = []

    def has(feature, chance):
        if drawn := rng.random() < chance:
            features.append(feature)
        return drawn

    criterion = str(rng.choice(["mean-variance", "max-variance", "entropy"], p=[0.5, 0.4, 0.1]))
    features.append(criterion)
    sphere = has("sphere", 0.25)

    def layer(shapes, **columns):
        """From the unit square, which is about 1,000 km wide."""
        scale, origin, crs = (10, (20, 30), 4326) if sphere else (1e6, (4e6, 2.5e6), 3035)
        return gpd.GeoDataFrame(
            columns, geometry=shapely.transform(shapes, lambda xy: xy * scale + origin), crs=crs
        )

    closing = has("closures", 0.3)
    stations = rng.random((rng.integers(6, 11) if closing else rng.integers(1, 6) * has("kept", 0.5), 2))
    candidates = _candidates(rng, has)
    if has("repeats", 0.15):
        candidates = np.vstack([candidates, candidates[:2], stations[:1]])
    layers = {"candidates": layer(shapely.points(candidates), price=rng.integers(1, 6, len(candidates)))}
    if len(stations):
        layers["network"] = layer(shapely.points(stations), protected=rng.random(len(stations)) < 0.3)
    if has("areas", 0.15):
        corners = rng.uniform(0, 0.7, (3, 2))
        layers |= {"areas": layer(shapely.box(*corners.T, *(corners + 0.3).T)), "spacing": "100km"}
    else:
        xy = np.vstack(
            [candidates[: rng.integers(2) * len(candidates)], rng.random((rng.integers(1, 20), 2))]
        )
        layers["targets"] = layer(shapely.points(xy), need=rng.lognormal(size=len(xy)))
        if has("weights", 0.3):
            layers["weights"] = "need"
    shared = {"trend": str(rng.choice(["known", "constant", "linear"], p=[0.25, 0.5, 0.25]))}
    shared |= {"mean": 0.0} if shared["trend"] == "known" else {}
    shared |= {"error_variance": 0.1} if has("errors", 0.25) else {}
    shared |= {"anisotropy": (30, 0.5)} if not sphere and has("anisotropy", 0.2) else {}
    features.append(f"{shared['trend']} trend")
    nested = has("nested", 0.2)
    models = [_model(rng, nested, shared) for _ in range(1 + has("several models", 0.15))]

    add = int(rng.integers(0, 3) if closing else rng.integers(1 if len(stations) > 2 else 3, 5))
    request = {"criterion": criterion, "add": add, "remove": int(rng.integers(1, 4)) * closing}
    if closing and has("protected", 0.3):
        request["keep"] = "protected"
    if add and has("budget", 0.25):
        request |= {"cost": "price", "budget": 2 * add + 1}
    if add and has("spacing", 0.25):
        request["min_spacing"] = f"{rng.uniform(100, 400):.0f}km"
    if has("zones", 0.25):
        zone = layer(shapely.box([0.0], -0.5, rng.uniform(0.3, 0.7), 1.5))
        inside = int(layers["network"].within(zone.geometry[0]).sum()) if len(stations) else 0
        limit = (
            {"zone_min": inside + min(add, 2)}
            if rng.random() < 0.5
            else {"zone_max": max(inside - closing, 1)}
        )
        request |= {"zones": zone, **limit}
    return gnd.Problem(models, **layers, jobs=1), request, features


def _candidates(rng, has):
    count = int(rng.integers(7, 26))
    if has("lattice", 0.3):
        return np.indices((5, 5)).reshape(2, -1).T[:count] / 5 + 0.1
    if has("clusters", 0.4):
        return np.clip(
            rng.random((3, 2))[rng.integers(3, size=count)] + rng.normal(0, 0.06, (count, 2)), -0.2, 1.2
        )
    return rng.random((count, 2))


def _model(rng, nested, shared):
    nugget, reach = float(rng.choice([0.0, 0.02, 0.3])), rng.uniform(0.1, 0.6) * KILOMETRES
    if nested:
        terms = [f"spherical,0.4,{reach:.0f}km", f"exponential,0.7,{2 * reach:.0f}km"]
        return gnd.Model(structure=terms, nugget=nugget, **shared)
    family, smoothness = FAMILIES[rng.integers(len(FAMILIES))]
    reach *= {"spherical": 2.0, "gaussian": 0.5, "matern": 0.5}.get(family, 1.0)
    shape = {"smoothness": smoothness} if smoothness else {}
    return gnd.Model(family, partial_sill=1.0, range=f"{reach:.0f}km", nugget=nugget, **shape, **shared)
