"""One spec for each payload format."""

SPATIAL_TUNED = ["quadtree"]
SPATIAL_PAPER = ["quadtree:preset=paper"]
SPATIAL = SPATIAL_TUNED + SPATIAL_PAPER
TUNED = SPATIAL_TUNED
PAPER = SPATIAL_PAPER
EVERY = TUNED + PAPER
