"""Estimating the model from measurements."""
