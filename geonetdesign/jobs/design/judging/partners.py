"""New sites that stand close to another site, as criteria that count estimation want some to."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geonetdesign.base.arrays import Array
from geonetdesign.base.errors import ModelError
from geonetdesign.jobs.common import layers
from geonetdesign.jobs.common.study_model import StudyModel
from geonetdesign.jobs.design.assessment import Assessment
from geonetdesign.jobs.design.siting.ground import has_ground
from geonetdesign.jobs.design.space import DesignSpace
from geonetdesign.model.sites import Sites
from geonetdesign.solver.kriging.information import information_of
from geonetdesign.solver.kriging.system import Kriging

_CLOSE = 0.6
"""Of the usual distance from a target to its nearest site. In an even network that is a quarter of the spacing."""
_USUAL_OF_SPACING = 0.4
_MOST_WORK = 2e9


@dataclass(frozen=True)
class Partner:
    site: int
    """In build order, from 0."""
    name: str
    """Of the station, or the earlier new site, that it stands beside."""
    distance: float
    parameter: str | None
    """The one whose standard error would rise most without this site."""
    fall: float
    """By how much the site lowers that, in percent."""


def close_partners(space: DesignSpace, found: Assessment) -> list[Partner]:
    if not (space.criterion.uses_parameters and len(found.added)):
        return []
    study, model = space.context.study, space.context.primary
    staying = np.delete(np.arange(model.station_count), found.removed)
    position = np.vstack([model.station_places.position[staying], found.added.position])
    stations = model.station_names
    names = [*(stations[row] for row in staying), *layers.added_names(study, found.added)]
    reach, pairs = _reach(space, position), []
    for site, row in enumerate(range(len(staying), len(position))):
        gaps = np.linalg.norm(position[:row] - position[row], axis=1)
        if gaps.min(initial=math.inf) <= reach:
            pairs.append((site, names[int(gaps.argmin())], float(study.metric.length(gaps.min()))))
    kept, new, count = model.stations.of_sites(staying), model.sites(found.added), len(found.added)
    quick = len(pairs) * len(model.covariance.estimated) * (len(kept) + len(new)) ** 3 <= _MOST_WORK
    whole = _standard_errors(model, kept + new) if pairs and quick else None

    def lesson(site: int) -> tuple[str | None, float]:
        others = new.of_sites(np.delete(np.arange(count), site))
        if whole is None or (without := _standard_errors(model, kept + others)) is None:
            return None, math.nan
        falls = 100 * (1 - whole / without)
        return model.covariance.estimated[int(falls.argmax())], float(falls.max())

    return [Partner(*pair, *lesson(pair[0])) for pair in pairs]


def _reach(space: DesignSpace, sites: Array) -> float:
    """Neighbouring cells count too, if the grid allows nothing closer and the network is sparser than that."""
    study = space.context.study
    points = space.candidates if space.targets is None else space.targets.places
    usual = float(np.median(KDTree(sites).query(points.position)[0]))
    if not usual or (space.targets is None and not has_ground(study)):
        # A list of candidates says little of the area, so that is taken for a square.
        usual = _USUAL_OF_SPACING * study.diameter / math.sqrt(2 * len(sites))
    cell = 0.0 if space.request.off_grid else study.candidate_spacing
    return max(_CLOSE * usual, 1.01 * min(cell, usual))


def _standard_errors(model: StudyModel, sites: Sites) -> Array | None:
    try:
        information = information_of(Kriging(model.covariance, sites))
    except ModelError:
        return None
    return None if math.isinf(information.log_determinant) else np.sqrt(information.inverse.diagonal())
