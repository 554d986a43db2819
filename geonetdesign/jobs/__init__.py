"""One module a question: each takes what the readers made, runs the solver and builds a result."""
