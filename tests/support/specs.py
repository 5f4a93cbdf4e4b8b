"""One spec for each payload format."""

SPATIAL_TUNED = ["quadtree", "subblock", "region"]
SPATIAL_PAPER = [
    "quadtree:preset=paper",
    "subblock:preset=paper,pool=4",
    "region:preset=paper,rms=1",
]
SPATIAL = SPATIAL_TUNED + SPATIAL_PAPER
TUNED = SPATIAL_TUNED
PAPER = SPATIAL_PAPER
EVERY = TUNED + PAPER
