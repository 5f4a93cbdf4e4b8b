"""Give back the originals of a converted data set, and check that this can be done."""
