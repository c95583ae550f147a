"""A run's way into the result tables, and back out of them."""
