"""Fitting a linear model of coregionalisation. Start at `fit.py`."""
