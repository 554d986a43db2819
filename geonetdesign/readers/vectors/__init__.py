"""Points, lines and polygons from any source, as checked layers."""
