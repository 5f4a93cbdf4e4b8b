"""The region coder at its best."""
