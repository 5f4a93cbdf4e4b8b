"""One spec for each payload format."""

TUNED = ["quadtree"]
PAPER = ["quadtree:preset=paper"]
EVERY = TUNED + PAPER
