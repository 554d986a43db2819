"""Readings estimated from a history: over the region at one time, and at the stations at every time."""
