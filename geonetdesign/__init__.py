"""Design monitoring networks by kriging.

The names in `__all__` are the public API. Each is imported on first use, so that the command
line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from geonetdesign._version import __version__

if TYPE_CHECKING:
    from geonetdesign.base.errors import (
        GeoNetDesignError,
        GeoNetDesignWarning,
        InfeasibleError,
        InputError,
        ModelError,
        OutputError,
    )
    from geonetdesign.base.units import Length
    from geonetdesign.jobs.allocate.job import allocate
    from geonetdesign.jobs.fit.job import fit
    from geonetdesign.problem import Problem, simulate
    from geonetdesign.readers.rasters.grids import grid
    from geonetdesign.results.allocation import Allocation
    from geonetdesign.results.comparison import ProposalRanking
    from geonetdesign.results.design import Design
    from geonetdesign.results.filling import Filling
    from geonetdesign.results.fit import Fit
    from geonetdesign.results.ranking import Ranking
    from geonetdesign.results.satellites import Satellites
    from geonetdesign.results.simulation import Simulation
    from geonetdesign.results.variance_map import VarianceMap
    from geonetdesign.spec.model import Model

_HOMES = {
    "Allocation": "results.allocation",
    "ProposalRanking": "results.comparison",
    "Design": "results.design",
    "Filling": "results.filling",
    "Fit": "results.fit",
    "GeoNetDesignError": "base.errors",
    "GeoNetDesignWarning": "base.errors",
    "InfeasibleError": "base.errors",
    "InputError": "base.errors",
    "Length": "base.units",
    "Model": "spec.model",
    "ModelError": "base.errors",
    "OutputError": "base.errors",
    "Problem": "problem",
    "Ranking": "results.ranking",
    "Satellites": "results.satellites",
    "Simulation": "results.simulation",
    "VarianceMap": "results.variance_map",
    "allocate": "jobs.allocate.job",
    "fit": "jobs.fit.job",
    "grid": "readers.rasters.grids",
    "simulate": "problem",
}
__all__ = [
    "Allocation",
    "Design",
    "Filling",
    "Fit",
    "GeoNetDesignError",
    "GeoNetDesignWarning",
    "InfeasibleError",
    "InputError",
    "Length",
    "Model",
    "ModelError",
    "OutputError",
    "Problem",
    "ProposalRanking",
    "Ranking",
    "Satellites",
    "Simulation",
    "VarianceMap",
    "__version__",
    "allocate",
    "fit",
    "grid",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
