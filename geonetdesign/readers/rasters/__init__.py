"""Raster bands, and the grids and regions that cells belong to."""
