"""The Zarr store of bitstreams and results (docs/formats/README.md)."""
