"""Kriging a large network from overlapping neighbourhoods, under one trend."""
