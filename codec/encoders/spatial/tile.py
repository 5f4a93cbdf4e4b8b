"""Encode a tile in a spatial format: a code and a post-filter for each plane."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from ...core.arrays import Int16s
from ...core.distributing import Distributor
from ...core.lru_cache import LruCache
from ...core.samples import padded, plane_weights
from ...entropy.varint import sections
from ...formats.interface import Format
from ...formats.shared.postfilter.filtering import Filter
from ...formats.shared.postfilter.syntax import filters_to_bytes
from ...formats.shared.spatial.attractor import solve
from ...formats.shared.spatial.model import Code
from ...rate.interface import NO_SLOPE, Finished, Round
from ..interface import Tile
from ..postfilter import blank_filters, fitted_filters
from ..spec import Spec
from .improve.algorithms import ImprovementTask, improved
from .improve.rounds import Proposer
from .polishing.candidates import Candidate, Judge
from .polishing.rounds import CodeWriter, polished


class PlaneDraft(NamedTuple):
    code: Code
    stream: bytes
    # It writes any code with this partition. A code can be polished only if it is a `CodeWriter`.
    write: Callable[[Code], bytes]
    proposer: Proposer


class PlaneEncoder(Protocol):
    def draft(self, slope: float) -> PlaneDraft: ...


@runtime_checkable
class Refiner(Protocol):
    """A plane encoder that can do better than its draft, given more time."""

    def refined(self, slope: float, most_bytes: int | None, is_fixed: bool) -> PlaneDraft:
        """Return a better draft. If `is_fixed`, nearby slopes give the same one."""


NewPlaneEncoder = Callable[[Int16s, Spec, Distributor], PlaneEncoder]


def threshold_for(slope: float, own_rms: float) -> float:
    """Return the mean squared error above which a paper's coder splits a block.

    The factor makes a quality mean about what it does to the tuned coders.
    """
    return own_rms**2 if slope == NO_SLOPE else slope / 2


class SpatialEncoder:
    """Codes each plane with an encoder of its own, all at one slope."""

    def __init__(
        self,
        tile: Tile,
        spec: Spec,
        kind: Format,
        plane_encoder: NewPlaneEncoder,
        polishing_rounds: int = 0,
    ) -> None:
        self._tile, self._spec, self._kind = tile, spec, kind
        self._planes = [padded(plane, 2) for plane in tile.planes]
        self._encoders = [plane_encoder(plane, spec, tile.distribute) for plane in self._planes]
        self._weights = plane_weights(len(tile.planes))
        self._polishing_rounds = polishing_rounds
        self._latest = LruCache[list[PlaneDraft]](2)

    def draft(self, slope: float) -> bytes:
        drafts = self._drafts(slope)
        return self._payload(drafts, self._blank_filters(slope, drafts))

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        drafts, budget = self._drafts(slope), None
        blanks = self._blank_filters(slope, drafts)
        if most_bytes is not None:
            budget = _size_of(drafts) + max(most_bytes - len(self._payload(drafts, blanks)), 0)
        drafts, traces = self._refined(drafts, slope, budget), list[list[Round]]()
        # With no size target, a paper's coder may grow. A tuned coder keeps its size.
        if not budget and not self._spec.is_paper:
            budget = _size_of(drafts)
        if self._polishing_rounds and budget:
            if self._spec.improves:
                drafts, traces = self._improved(drafts, slope, budget)
            return Finished(self._polished(drafts, blanks, budget), traces)
        plain = self._payload(drafts, self._fit(blanks, drafts))
        if not self._spec.improves:
            return Finished(plain)
        better, traces = self._improved(drafts, slope, budget)
        payload = self._payload(better, self._fit(blanks, better))
        return Finished(min(plain, payload, key=self._tile.error_of), traces)

    def _polished(self, drafts: list[PlaneDraft], blanks: list[Filter], budget: int) -> bytes:
        """Polish each plane, and return the payload.

        Luma takes all the spare bytes. It comes first, since the filters of chroma read it.
        """
        better, results = list(drafts), list[Candidate]()
        for index, draft in enumerate(drafts):
            assert isinstance(draft.write, CodeWriter)
            judge = Judge(self._planes[index], blanks[index], results[0].decoded if index else None)
            most_bytes = max(0 if index else _budget_for_luma(drafts, budget), len(draft.stream), 1)
            start = draft.code, draft.stream, draft.write
            results.append(polished(*start, judge, most_bytes, self._polishing_rounds))
            better[index] = draft._replace(stream=results[index].stream)
        return self._payload(better, [each.filter for each in results])

    def _refined(
        self, drafts: list[PlaneDraft], slope: float, budget: int | None
    ) -> list[PlaneDraft]:
        """Refine each plane. Chroma keeps to the slope, and luma takes the bytes that are left."""
        better = list(drafts)
        for index, encoder in reversed(list(enumerate(self._encoders))):
            if isinstance(encoder, Refiner):
                most_bytes = (
                    None if index or budget is None else max(_budget_for_luma(better, budget), 1)
                )
                plane_slope = slope / self._weights[index]
                better[index] = encoder.refined(plane_slope, most_bytes, budget is not None)
        return better if budget is None or _size_of(better) <= budget else drafts

    def _improved(
        self, drafts: list[PlaneDraft], slope: float, budget: int | None
    ) -> tuple[list[PlaneDraft], list[list[Round]]]:
        """Improve each plane. Chroma keeps to its size, and luma takes the bytes that are left."""
        better, traces = list(drafts), [list[Round]() for _ in drafts]
        for index, draft in reversed(list(enumerate(drafts))):
            luma_budget = _budget_for_luma(better, budget) if budget and not index else 0
            most_bytes = budget and max(luma_budget, len(draft.stream))
            plane_slope = 0.0 if self._spec.is_paper else slope / self._weights[index]
            start = draft.code, len(draft.stream), self._planes[index], draft.proposer, draft.write
            task = ImprovementTask(
                *start, plane_slope, most_bytes, self._tile.distribute, self._polishing_rounds > 0
            )
            code, traces[index] = improved(task, self._spec)
            better[index] = draft._replace(code=code, stream=draft.write(code))
        return better, traces

    def _drafts(self, slope: float) -> list[PlaneDraft]:
        pairs = zip(self._encoders, self._weights, strict=True)
        return self._latest.get(
            slope, lambda: [each.draft(slope / weight) for each, weight in pairs]
        )

    def _blank_filters(self, slope: float, drafts: Sequence[PlaneDraft]) -> list[Filter]:
        size = sum(len(draft.stream) for draft in drafts) if self._spec.is_on("filter") else 0
        return blank_filters(slope, size, len(drafts))

    def _fit(self, blanks: list[Filter], drafts: Sequence[PlaneDraft]) -> list[Filter]:
        if not blanks[0].weights:
            return blanks
        return fitted_filters(blanks, [solve(draft.code).plane for draft in drafts], self._planes)

    def _payload(self, drafts: Sequence[PlaneDraft], filters: Sequence[Filter]) -> bytes:
        start = bytes([self._kind.number]) + filters_to_bytes(filters)
        return start + sections([draft.stream for draft in drafts])


def _size_of(drafts: Sequence[PlaneDraft]) -> int:
    return len(sections([draft.stream for draft in drafts]))


def _budget_for_luma(drafts: Sequence[PlaneDraft], budget: int) -> int:
    longer_index = 1 if len(drafts) > 1 else 0
    return len(drafts[0].stream) + budget - _size_of(drafts) - longer_index
