"""The range coder, its adaptive models, and whole-byte fields."""
