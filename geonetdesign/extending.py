"""The classes that a criterion or a covariance of your own is built from. They are public, like the top level."""

from geonetdesign.model.covariance import Covariance, Parameter
from geonetdesign.model.sites import Sites, Targets
from geonetdesign.solver.criteria.criterion import Criterion, KrigingVariance
from geonetdesign.solver.criteria.reductions import Reduction
from geonetdesign.solver.kriging.system import Kriging

__all__ = [
    "Covariance",
    "Criterion",
    "Kriging",
    "KrigingVariance",
    "Parameter",
    "Reduction",
    "Sites",
    "Targets",
]
