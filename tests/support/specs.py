"""One spec for each payload format."""

SPATIAL_TUNED = ["quadtree", "subblock", "region"]
SPATIAL_PAPER = [
    "quadtree:preset=paper",
    "subblock:preset=paper,pool=4",
    "region:preset=paper,rms=1",
]
SPATIAL = SPATIAL_TUNED + SPATIAL_PAPER
TUNED = [*SPATIAL_TUNED, "dct", "wavelet"]
PAPER = [
    *SPATIAL_PAPER,
    "dct:preset=paper,min_size=4,max_size=16,pool=64",
    "wavelet:preset=paper,min_size=4",
]
EVERY = [*TUNED, *PAPER, "auto"]
