"""Ranges, maps and their attractor."""
