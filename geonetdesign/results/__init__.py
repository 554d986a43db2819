"""Frozen answers, and the neutral description of them that writers consume."""
