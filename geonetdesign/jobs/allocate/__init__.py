"""How to share a number of observations among sites or components."""
