"""The block-Vecchia approximation, which stands in for a dense factor on large networks."""
