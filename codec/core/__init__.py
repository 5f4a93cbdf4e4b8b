"""What every method builds on: compilation, vector arithmetic, sample types and timing."""
