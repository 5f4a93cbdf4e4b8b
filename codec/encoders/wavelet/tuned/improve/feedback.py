"""Correct what the quantiser aims at, by what its last draft did to the picture and to the rate.

The trellis treats each coefficient alone. It does not see that the basis functions overlap, so that
one coefficient can make up for the error of another. Nor does it see that a coefficient is a
context for those that follow. Both are measured on a draft, and are fed into the next one.
"""

import numpy as np

from .....core.arrays import Float32s, Int32s
from .....formats.wavelet_learnt.header import Header, band_step
from .....formats.wavelet_learnt.levels import CodingState
from .....formats.wavelet_learnt.pyramid import Level
from .....formats.wavelet_learnt.weighting import GAIN_BITS, GAINS
from ..analysis import Pyramids, correlations_of
from ..drafting import GroupDraft, draft_of
from ..writing import Tuning
from .rate_gradient import RateGradient

# The energy of a basis function times the square of its band's step, over the square of the finest
# step. There is a row for each level from the finest, and the last serves all the coarser levels.
BASIS_ENERGIES = np.array(
    [(1.59, 1.59, 1.58), (1.60, 1.60, 1.43), (1.78, 1.78, 1.69), (1.86, 1.86, 1.82)]
)
_SMALLEST_CORRECTED_SIDE = 4  # A smaller band is all edge, where the energies differ.


class Feedback:
    """A copy of a group's pyramids, whose coefficients and tolls each draft moves."""

    def __init__(self, header: Header, group: Pyramids) -> None:
        self._header, self.planes = header, group.planes()
        self._tolls = [[np.zeros_like(each) for each in level] for level in group.details]
        details = [[each.copy() for each in level] for level in group.details]
        self.aims = group._replace(details=details, tolls=self._tolls)

    def draft(self, tuning: Tuning, aim_share: float, toll_share: float) -> GroupDraft:
        """Make a draft, and then move the aims and the tolls by a share of what it shows."""
        gradient: RateGradient

        def observe(coding: CodingState, level: Level, plane: int) -> None:
            nonlocal gradient
            if plane == 0:
                gradient = RateGradient(self._header.decoder, level)
            gradient.add_plane(coding, plane)
            self._move_to_decoded(level, plane, aim_share)
            if plane == len(level.lows) - 1:
                for each, details in enumerate(self.aims.details[level.number]):
                    gradient.blend_into(self._tolls[level.number][each], each, details, toll_share)

        draft = draft_of(self._header, self.aims, tuning, observe)
        self._add_corrections(draft.planes, aim_share)
        return draft

    def _move_to_decoded(self, level: Level, plane: int, share: float) -> None:
        aims = self.aims.details[level.number][plane]
        if _is_corrected(aims):
            aims *= np.float32(1 - share)
            for band in np.flatnonzero(level.flags[plane].any(axis=(1, 2))):
                decoded = level.details[band].astype(np.float32)
                if len(level.weighting):
                    decoded *= level.mask[GAINS].astype(np.float32) / (1 << GAIN_BITS)
                aims[band] += np.float32(share) * decoded

    def _add_corrections(self, decoded: Int32s, share: float) -> None:
        """Add to each coefficient the change by which it alone would best reduce the error."""
        correlations = correlations_of(self.planes - decoded.astype(np.float32))
        for number, level in enumerate(correlations):
            factors = (share / basis_energies(number)).astype(np.float32)
            for aims, own in zip(self.aims.details[number], level, strict=True):
                if _is_corrected(aims):
                    aims += factors[:, None, None] * own


def basis_energies(level: int) -> Float32s:
    """Return the energy of a basis function in each of a level's three bands."""
    steps = np.array([band_step(0, 0, band) for band in range(3)]) / band_step(0, 0, 0)
    energies: Float32s = BASIS_ENERGIES[min(level, len(BASIS_ENERGIES) - 1)] * 4**level / steps**2
    return energies


def _is_corrected(details: Float32s) -> bool:
    return all(side >= _SMALLEST_CORRECTED_SIDE for side in details.shape[1:])
