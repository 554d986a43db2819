"""Fedorov's continuous designs: how to share N observations among components.

Weights p sum to 1, and give component i the precision wᵢ = N·pᵢ/σᵢ². Every criterion is a convex
function of p through D = K − K(K + diag(1/w))⁻¹K, the covariance of the prediction errors.
"""

from geonetdesign.solver.allocation.solve import solve
from geonetdesign.solver.allocation.task import AllocationTask, Stopping

__all__ = ["AllocationTask", "Stopping", "solve"]
