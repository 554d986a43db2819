"""The search for the best set of sites to add and stations to close."""

from geonetdesign.solver.scoring.task import Constraints, Outcome, SitePositions, Task, TaskModel, Zones
from geonetdesign.solver.search.methods import build_order, search

__all__ = ["Constraints", "Outcome", "SitePositions", "Task", "TaskModel", "Zones", "build_order", "search"]
