"""Estimating the covariance parameters from measurements, by maximum likelihood or REML."""
