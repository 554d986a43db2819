"""Results in; GeoPackage, GeoTIFFs, QGIS project and report out."""
