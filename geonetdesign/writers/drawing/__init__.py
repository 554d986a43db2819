"""Maps and charts on matplotlib axes. Nothing here uses pyplot or changes matplotlib's settings."""
