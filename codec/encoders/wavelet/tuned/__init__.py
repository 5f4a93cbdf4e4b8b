"""The wavelet coder under `preset=tuned`, which docs/reference/methods.md describes."""
