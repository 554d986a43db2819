"""The public Model, in the units of its user, and model.json."""
