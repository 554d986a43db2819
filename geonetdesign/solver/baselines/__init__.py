"""The simple designs that an optimised one is set beside."""
