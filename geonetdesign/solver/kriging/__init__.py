"""The field given the stations: variances, predictions, and what a change of stations does to them."""
