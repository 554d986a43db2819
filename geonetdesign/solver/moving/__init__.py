"""Moving the sites of a finished design: what a move costs, how far one can go, and where to go."""
