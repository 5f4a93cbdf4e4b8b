"""Fit all the means and scales of a code together, against the picture after its post-filter."""
