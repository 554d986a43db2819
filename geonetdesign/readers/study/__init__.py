"""The layers of one run together: stations, candidates, targets and covariates."""
