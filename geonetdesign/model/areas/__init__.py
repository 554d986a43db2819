"""Covariances of the means over areas."""
