"""Which one candidate to add."""
