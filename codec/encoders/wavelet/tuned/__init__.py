"""The wavelet coder at its best. docs/reference/methods.md describes it."""
