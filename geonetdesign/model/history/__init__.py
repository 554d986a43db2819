"""A covariance learnt from the stations' own record. Arrays are (times, stations), with NaN in gaps."""
