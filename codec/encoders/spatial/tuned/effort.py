"""What `effort` means to the tuned spatial coders."""

from ..search.nearby import Breadth

BREADTHS = {
    "fast": Breadth(reach=28, energy_for_reach=20000.0, points=32, finalists=1),
    "normal": Breadth(reach=40, energy_for_reach=8000.0, points=128, finalists=2),
    "best": Breadth(reach=80, energy_for_reach=8000.0, points=200, finalists=4),
}
