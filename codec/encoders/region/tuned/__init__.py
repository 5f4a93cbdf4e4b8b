"""The region coder under `preset=tuned`."""
