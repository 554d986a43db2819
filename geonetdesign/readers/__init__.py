"""Files and GeoDataFrames in; sites, grids and covariates out."""
