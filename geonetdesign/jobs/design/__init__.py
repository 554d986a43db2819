"""Which sites to add and which stations to close."""
