"""Whether extra measurements beside a station are worth as much as a new station."""
