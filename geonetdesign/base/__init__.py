"""What every other folder builds on: errors, units, limits, options, compiled code, BLAS and executors."""
