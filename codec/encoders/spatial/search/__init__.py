"""Ways to find a range's domain."""
