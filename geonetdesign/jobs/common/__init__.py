"""What the jobs share: the context of a run, and passes over its targets."""
