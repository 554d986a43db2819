"""Coordinate reference systems, and the working space that all layers are put in."""
