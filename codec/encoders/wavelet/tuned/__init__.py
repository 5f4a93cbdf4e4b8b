"""The wavelet coder at its best. docs/methods.md describes it."""
