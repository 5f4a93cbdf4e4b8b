"""Po, Zhang, Cheung and Cheung's coder of wavelet subtrees, partitioned from the top down."""

import math

import numpy as np

from ...core.arrays import Int16s, Int64s
from ...core.integers import clamp
from ...core.samples import MIDDLE, SAMPLE_UNIT, padded, plane_weights
from ...core.stopwatch import SharedWork
from ...entropy import range_coder
from ...entropy.varint import sections
from ...formats.shared.scales import Scales
from ...formats.shared.wavelet.pyramid import pyramid_of
from ...formats.wavelet_paper import FORMAT, syntax
from ...formats.wavelet_paper.subtrees import SubtreeKind, children_of, kinds_between
from ...formats.wavelet_paper.syntax import LARGEST_STEP, Choice, Setup, SubtreeCode
from ...rate.interface import NO_SLOPE, Finished
from ..interface import Tile
from ..scales import scales_of
from ..spec import Spec
from .paper_search import SubtreeMatches, search

# At this slope the thresholds and the step are the spec's. Others scale them all.
_OWN_SLOPE = 200.0
_MOST_BYTES_PER_SAMPLE = 4


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        self._planes = [_PlaneEncoder(plane, spec) for plane in tile.planes]

    def draft(self, slope: float) -> bytes:
        streams = [
            plane.stream(1.0 if slope == NO_SLOPE else math.sqrt(slope / weight / _OWN_SLOPE))
            for plane, weight in zip(self._planes, plane_weights(len(self._planes)), strict=True)
        ]
        return bytes([FORMAT.number]) + sections(streams)

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        return Finished(self.draft(slope))


class _PlaneEncoder:
    def __init__(self, plane: Int16s, spec: Spec) -> None:
        finest, coarsest = (spec.integer(key).bit_length() - 1 for key in ("min_size", "max_size"))
        scales = scales_of(spec) if spec.is_on("fractal") else Scales()
        self._setup = Setup(finest, coarsest, scales=scales)
        centred = padded(plane, 2 << coarsest).astype(np.int32) - MIDDLE
        self._low, details = pyramid_of(centred, coarsest + 1)
        self._details, self._spec = dict(enumerate(reversed(details), 1)), spec
        self._known = {
            kind: SubtreeMatches(np.zeros((count, 3), np.int64), *np.full((2, count), np.nan))
            for kind in kinds_between(finest, coarsest)
            for count in [self._details[kind.level][0].size]
        }
        self._work = {kind: SharedWork(len(known.errors)) for kind, known in self._known.items()}

    def stream(self, factor: float) -> bytes:
        step = clamp(
            round(SAMPLE_UNIT * self._spec.number("step") * factor), SAMPLE_UNIT // 2, LARGEST_STEP
        )
        roots = {
            level: np.rint(each / step).astype(np.int32) for level, each in self._details.items()
        }
        low = np.rint(self._low / step).astype(np.int64)
        coder = range_coder.writer(_MOST_BYTES_PER_SAMPLE * 4 * self._details[1][0].size)
        setup = syntax.code_setup(coder, self._setup._replace(step=step))
        syntax.code_plane(coder, SubtreeCode(setup, low, roots, self._choices(factor)))
        return range_coder.written(coder)

    def _choices(self, factor: float) -> dict[SubtreeKind, Choice]:
        """Try each subtree whole, then pruned, and then as its four children."""
        nodes, choices = np.arange(self._details[self._setup.coarsest][0].size), {}
        for kind in self._known:
            maps, errors, energies = self._matches(kind, nodes)
            allowed = (factor * self._threshold(kind)) ** 2 * kind.size
            is_matched = (errors <= allowed) | (kind.level == self._setup.finest)
            maps[energies <= allowed] = 0  # No domain is needed.
            choices[kind] = Choice(nodes, is_matched, maps[is_matched])
            nodes = nodes[~is_matched]
            if kind.is_pruned:
                nodes = children_of(nodes, self._details[kind.level].shape[2])
        return choices

    def _threshold(self, kind: SubtreeKind) -> float:
        rises = (self._setup.coarsest - kind.level) * self._spec.number("rms_per_level")
        if_pruned = self._spec.number("rms_if_pruned") if kind.is_pruned else 0
        return self._spec.number("rms") + rises + if_pruned

    def _matches(self, kind: SubtreeKind, nodes: Int64s) -> SubtreeMatches:
        known = self._known[kind]
        self._work[kind].charge(nodes)
        if len(new := nodes[np.isnan(known.errors[nodes])]):
            with self._work[kind].doing(new):
                found = search(kind, new, self._details, self._setup.scales)
            known.maps[new], known.errors[new], known.energies[new] = found
        return SubtreeMatches._make(column[nodes] for column in known)
