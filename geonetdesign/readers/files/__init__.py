"""Paths, archives and encodings: getting at the bytes that the user means."""
