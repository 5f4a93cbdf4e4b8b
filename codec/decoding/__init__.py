"""Decode and describe files. This loads no encoder, and only the formats that a file uses."""
