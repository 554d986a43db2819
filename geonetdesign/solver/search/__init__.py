"""The search for the best set of sites to add and stations to close."""

from geonetdesign.solver.search.methods import build_order, search
from geonetdesign.solver.search.task import Constraints, Instance, Outcome, SearchTask, Zones

__all__ = ["Constraints", "Instance", "Outcome", "SearchTask", "Zones", "build_order", "search"]
