"""From results to rate-distortion curves and Bjontegaard deltas."""
