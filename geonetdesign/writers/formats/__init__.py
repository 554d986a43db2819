"""One module a format: JSON, GeoPackage, GeoTIFF, CSV and the terminal."""
