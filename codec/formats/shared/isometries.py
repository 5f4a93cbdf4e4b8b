"""The eight turns and reflections of a square."""

ISOMETRIES = 8
FLIP_X, FLIP_Y, TRANSPOSE = 1, 2, 4  # the bits of an isometry; transposing comes first
