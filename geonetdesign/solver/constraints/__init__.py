"""What a design must respect, and finding one that does."""
