"""The maps, prices and syntax that spatial methods share under `preset=tuned`."""
