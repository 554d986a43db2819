"""Tables with one row a reading, and histories: from those to stations and their records."""
