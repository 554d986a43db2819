"""Scoring networks that the user proposes, side by side."""
