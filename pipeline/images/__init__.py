"""From an image file to the pixels that are coded, and back to a file."""
