"""What every method builds on: compilation, vector arithmetic and entropy coding."""
