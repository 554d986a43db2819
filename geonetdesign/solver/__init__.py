"""Kriging, criteria, ranking, search, allocation and bounds. Arrays only."""
