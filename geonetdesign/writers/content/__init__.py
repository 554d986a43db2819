"""What a result has to show and save, in terms that every writer understands."""
