"""The exact coder."""
