"""What a design minimises, and its value with any one candidate added."""
