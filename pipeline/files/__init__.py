"""Paths and URLs: listing, reading with retries, writing whole files, and safe names."""
