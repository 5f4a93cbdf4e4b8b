"""Reading YAML, CSV and lists of numbers as people write them."""
