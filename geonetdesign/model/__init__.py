"""What is assumed of the field: distances, covariance, trend and their fitting. Arrays only."""
