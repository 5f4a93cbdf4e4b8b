"""The colour axes and the weights of `tune=perceptual`.

They were tuned on the training images, for the fewest bytes at equal SSIMULACRA 2 and equal
Butteraugli.
"""

import numpy as np

from ....core.arrays import Float64s

# From RGB to what the eye's three channels see of small changes near grey: XYB's Y, X and B.
_OPPONENTS = np.array([(0.265, 0.657, 0.078), (1, -1, 0), (-0.022, -0.452, 0.474)])
# By plane, and by level from the finest: an offset in sixteenths of an octave, and a masking.
_PAIRS = [
    [(0, 46), (-8, 46), (-14, 23), (-17, 10)],
    [(10, 30), (7, 30), (0, 30), (0, 30)],
    [(20, 30), (15, 30), (6, 30), (4, 30)],
]
_DIAGONAL_OFFSET = 4
WEIGHTING = np.append(_PAIRS, _DIAGONAL_OFFSET).astype(np.int8).tobytes()


def opponent_axes(covariance: Float64s) -> Float64s:
    """Return the colour axes, as [channel, plane].

    Errors in the later planes leave lightness alone. The first plane takes with it the change of
    colour that usually goes with lightness in this picture.
    """
    axes: Float64s = np.linalg.inv(_OPPONENTS)
    axes[:, 0] = covariance @ _OPPONENTS[0] + 1e-3 * np.trace(covariance)
    axes /= np.linalg.norm(axes, axis=0)
    return axes
