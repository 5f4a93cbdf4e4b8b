"""Po, Zhang, Cheung and Cheung's coder of wavelet subtrees, partitioned from the top down."""

import math

import numpy as np

from ...control.spec import Spec
from ...core import arithmetic
from ...core.arrays import Int16s, Int32s, Int64s
from ...core.fields import FieldReader, sections
from ...core.integers import clamp
from ...core.samples import LEVEL, MIDDLE, padded, plane_weights
from ...core.scales import Scales, scales_of
from ...core.stopwatch import SharedWork
from ...method import NO_SLOPE, Finished, Tile, TileShape, summed_bits
from ..pyramid import pyramid_of
from ..zoom import zoomed
from . import syntax
from .search import Matches, search
from .subtrees import Kind, children_of, kinds_between
from .syntax import LARGEST_STEP, Choice, Code, Setup

FORMAT_NUMBER = 7
_OWN_SLOPE = 200.0  # at which the thresholds and the step are the spec's; others scale them all
_MOST_BYTES_PER_SAMPLE = 4


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        self._planes = [_PlaneEncoder(plane, spec) for plane in tile.planes]

    def draft(self, slope: float) -> bytes:
        streams = [
            plane.stream(1.0 if slope == NO_SLOPE else math.sqrt(slope / weight / _OWN_SLOPE))
            for plane, weight in zip(self._planes, plane_weights(len(self._planes)), strict=True)
        ]
        return bytes([FORMAT_NUMBER]) + sections(streams)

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
            kind: Matches(np.zeros((count, 3), np.int64), *np.full((2, count), np.nan))
            for kind in kinds_between(finest, coarsest)
            for count in [self._details[kind.level][0].size]
        }
        self._work = {kind: SharedWork(len(known.errors)) for kind, known in self._known.items()}

    def stream(self, factor: float) -> bytes:
        step = clamp(round(LEVEL * self._spec.number("step") * factor), LEVEL // 2, LARGEST_STEP)
        roots = {
            level: np.rint(each / step).astype(np.int32) for level, each in self._details.items()
        }
        low = np.rint(self._low / step).astype(np.int64)
        coder = arithmetic.writer(_MOST_BYTES_PER_SAMPLE * 4 * self._details[1][0].size)
        setup = syntax.code_setup(coder, self._setup._replace(step=step))
        syntax.code_plane(coder, Code(setup, low, roots, self._choices(factor)))
        return arithmetic.written(coder)

    def _choices(self, factor: float) -> dict[Kind, Choice]:
        """A whole subtree; failing that the pruned one; failing that, its four children."""
        nodes, choices = np.arange(self._details[self._setup.coarsest][0].size), {}
        for kind in self._known:
            maps, errors, energies = self._matches(kind, nodes)
            allowed = (factor * self._threshold(kind)) ** 2 * kind.size
            is_matched = (errors <= allowed) | (kind.level == self._setup.finest)
            maps[energies <= allowed] = 0  # no domain is needed
            choices[kind] = Choice(nodes, is_matched, maps[is_matched])
            nodes = nodes[~is_matched]
            if kind.is_pruned:
                nodes = children_of(nodes, self._details[kind.level].shape[2])
        return choices

    def _threshold(self, kind: Kind) -> float:
        rises = (self._setup.coarsest - kind.level) * self._spec.number("rms_per_level")
        if_pruned = kind.is_pruned * self._spec.number("rms_if_pruned")
        return self._spec.number("rms") + rises + if_pruned

    def _matches(self, kind: Kind, nodes: Int64s) -> Matches:
        known = self._known[kind]
        self._work[kind].charge(nodes)
        if len(new := nodes[np.isnan(known.errors[nodes])]):
            with self._work[kind].doing(new):
                found = search(kind, new, self._details, self._setup.scales)
            known.maps[new], known.errors[new], known.energies[new] = found
        return Matches._make(column[nodes] for column in known)


class Parsed:
    def __init__(self, payload: bytes, shape: TileShape) -> None:
        streams = FieldReader(payload).sections(shape.channels, "plane")
        self._codes, bits = zip(*(_read_plane(stream, shape) for stream in streams), strict=True)
        self._shape, self.bits = shape, summed_bits(bits)

    def planes(self, zoom: int) -> list[Int16s]:
        width, height, _ = self._shape
        return [zoomed(syntax.plane_of(code)[:height, :width], zoom) for code in self._codes]

    def partition(self) -> Int32s:
        return syntax.partition_of(self._codes[0])[: self._shape.height, : self._shape.width]


def _read_plane(stream: bytes, shape: TileShape) -> tuple[Code, dict[str, float]]:
    coder = arithmetic.reader(stream)
    setup = syntax.code_setup(coder, Setup())
    roots = setup.blank_details(shape.width, shape.height)
    code = Code(setup, np.zeros(roots[len(roots)].shape[1:], np.int64), roots, {})
    return code, syntax.code_plane(coder, code)
