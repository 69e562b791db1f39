"""What agents remember of the past, and what they expect from it."""
