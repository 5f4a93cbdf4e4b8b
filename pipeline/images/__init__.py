"""From an image file to the 8-bit pixels that a viewer would show."""
