"""Any codec with one quality setting, and the search for the setting that meets a target."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.core.stopwatch import working_time
from ...codec.images import DEFAULT_TILE, Metadata, PixelReader, depth_of
from ...codec.metrics.ssimulacra2 import fault_with, score_of
from ...codec.specs import (
    LOSSLESS,
    Option,
    SearchGoal,
    Span,
    Spec,
    Target,
    fault_with_target,
    find_setting,
)
from ..errors import ImageError
from ..images.losses import Loss
from ..images.picture import Picture, WholePicture
from ..images.samples import Samples
from ..images.viewing import Purpose
from ..metrics import as_seen, metrics_from, window_sums
from .interface import DEFAULT_TARGETS, Coded, parse_target, whole_pixels

__all__ = ["Baseline", "BaselineCodec", "Option", "Samples", "Settings", "Span"]

Settings = Mapping[str, Any]  # a value for each of the options

# The search runs over quality / _QUALITY_UNIT, of which one is about a factor of e in size.
_QUALITY_UNIT = 20
_SIZE_GOAL = SearchGoal(0.02, -1.0, 0, 100 / _QUALITY_UNIT)
_PSNR_GOAL = SearchGoal(0.15, 4.0, 0, 100 / _QUALITY_UNIT)
_SCORE_GOAL = SearchGoal(0.5, 16.0, 0, 100 / _QUALITY_UNIT)


def depth_notes(samples: Samples, depths: Collection[int] = ()) -> list[str]:
    """Return the notes for a format that records only some depths beside those of whole bytes."""
    is_lost = samples.declares_depth and samples.depth.bits not in depths
    return [Loss.DEPTH.note] if is_lost else []


def band_notes(samples: Samples) -> list[str]:
    """Return the notes for a format in which a second or a fourth channel is always alpha."""
    is_mistaken = samples.channels in (2, 4) and not samples.has_alpha
    return ["viewers will take its last band for transparency"] if is_mistaken else []


@dataclass(frozen=True)
class Baseline:
    """A codec from another library, which fernpack can benchmark and convert to.

    Name one in the entry point group `fernpack.codecs`, and install its package on every worker.
    fernpack searches its quality setting to meet each target.

    Attributes:
        summary: One line for `fernpack codecs`.
        suffix: The suffix of its files, with the dot.
        encode: A function of 8-bit pixels of the shape (H, W) or (H, W, 3), a quality from 0 to
            100, and a dict of the spec's settings. It returns the file, which is smallest at 0.
        decode: A function of a file and its number of channels. It returns the pixels.
        version: A function that returns a text, which must change whenever the results could.
        quality_step: The smallest change of quality that the codec heeds.
        options: The keys that a spec may give it.
        encode_native: Like `encode`, for other samples. It gets a description of them, with
            `channels`, `has_alpha` and `depth`, as its second argument.
        encode_bounded: Like `encode_native`, with a largest error in place of the quality. That is
            0 for a lossless target, and an `int` for integer samples.
        notes: A function of that description, and of whether the error is bounded. It returns a
            warning for each way in which the file would misstate the samples.
        holds: A function of a picture's metadata and of what `notes` gets. It returns the part
            that the files can hold, which a conversion passes on as the setting `metadata`.
        recompressor: Reserved for JPEG XL's transcoding of JPEG files, which `restore` can undo.
        types: The names of the NumPy types of the samples that it takes.
        knows_arrays: Whether it wants the settings `nodata`, with the no-data values, and `chunk`,
            with any Zarr chunk that it is to write.

    Example:
        >>> import imagecodecs
        >>> from fernpack.pipeline import Baseline
        >>> WEBP = Baseline(
        ...     summary="WebP through imagecodecs",
        ...     suffix=".webp",
        ...     encode=lambda pixels, quality, settings: imagecodecs.webp_encode(pixels, quality),
        ...     decode=lambda data, channels: imagecodecs.webp_decode(data),
        ...     version=imagecodecs.webp_version,
        ... )
    """

    summary: str
    suffix: str
    encode: Callable[[Uint8s, float, Settings], bytes] | None
    decode: Callable[[bytes, int], Array]
    version: Callable[[], str]
    quality_step: float = 1.0
    options: tuple[Option, ...] = ()
    encode_native: Callable[[Array, Samples, float, Settings], bytes] | None = None
    encode_bounded: Callable[[Array, Samples, float, Settings], bytes] | None = None
    notes: Callable[[Samples, bool], list[str]] = lambda samples, is_bounded: depth_notes(samples)
    holds: Callable[[Metadata, Samples, bool], Metadata] | None = None
    recompressor: Callable[[bytes], bytes] | None = None
    types: tuple[str, ...] = ("uint8", "int8", "uint16", "int16")
    knows_arrays: bool = False


def metadata_in(settings: Settings) -> Metadata:
    metadata: Metadata = settings.get("metadata", Metadata())
    return metadata


def viewers_metadata(metadata: Metadata, samples: Samples, is_bounded: bool) -> Metadata:
    """Return a picture's profile, EXIF and XMP data, and resolution."""
    return metadata._replace(palette=b"", remainder=b"", nodata=b"")


def usual_metadata(metadata: Metadata, samples: Samples, is_bounded: bool) -> Metadata:
    """Return a picture's profile, EXIF and XMP data, for a format that stores grey as colour."""
    return Metadata(metadata.icc if samples.colours == 3 else b"", metadata.exif, metadata.xmp)


def check_fits(name: str, samples: Samples, most_channels: int = 4, most_bits: int = 16) -> None:
    """Refuse samples that a codec of unsigned integers cannot hold."""
    if samples.depth.is_signed:
        raise ImageError(f"{name} cannot hold signed samples")
    if samples.depth.bits > most_bits:
        raise ImageError(f"{name} holds at most {most_bits} bits, not {samples.depth.bits}")
    if samples.channels > most_channels:
        raise ImageError(f"{name} holds at most {most_channels} channels, not {samples.channels}")


@dataclass(frozen=True)
class BaselineCodec:
    baseline: Baseline
    parsed: Spec
    is_built_in: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the codec by name, since a plug-in's functions could travel as bytecode."""
        return _by_name, (self.spec,)

    @property
    def modules(self) -> tuple[str, ...]:
        return (__name__, self.baseline.decode.__module__) if self.is_built_in else (__name__,)

    @property
    def spec(self) -> str:
        return str(self.parsed)

    @property
    def suffix(self) -> str:
        return self.baseline.suffix

    @property
    def recompressor(self) -> Callable[[bytes], bytes] | None:
        return self.baseline.recompressor

    def version(self) -> str:
        return self.baseline.version()

    def targets(self, asked: Sequence[Target]) -> list[str]:
        targets = asked or DEFAULT_TARGETS
        if self.baseline.encode is None:
            targets = [each if each.kind == "max_error" else LOSSLESS for each in targets]
        return list(dict.fromkeys(map(str, targets)))

    def warm_up(self) -> None:
        """Code a small picture, since a library loads parts of itself when it is first called."""
        dtype = np.dtype(self.baseline.types[0])
        pixels, settings = np.zeros((16, 16, 3), dtype), self.parsed.settings
        with suppress(Exception):  # A real image will meet the same fault, and report it.
            if self.baseline.encode:
                self.baseline.decode(self.baseline.encode(pixels, 50, settings), 3)
            if self.baseline.encode_bounded:
                samples = Samples(3, depth_of(dtype))
                self.baseline.decode(self.baseline.encode_bounded(pixels, samples, 1, settings), 3)

    def encoder(self, picture: Picture) -> Callable[[str], Coded]:
        return _SettingSearch(self.baseline, self.parsed, picture).coded

    def decoder(self, data: bytes, channels: int) -> PixelReader:
        return WholePicture(self.baseline.decode(data, channels))


def _by_name(spec: str) -> object:
    return import_module(__package__).codec_for(spec, 0)


class _SettingSearch:
    def __init__(self, baseline: Baseline, spec: Spec, picture: Picture) -> None:
        self._baseline, self._spec, self._pixels = baseline, spec, whole_pixels(picture)
        self._samples, self._layout = picture.samples, picture.facts.layout(DEFAULT_TILE)
        self._is_converting, self._chunk = picture.facts.purpose != Purpose.MEASURING, picture.chunk
        self._strips = self._is_converting and picture.facts.purpose != Purpose.REVERSIBLE
        self._at_step = cache(self._encode)

    def coded(self, text: str) -> Coded:
        """Code the picture to a target.

        The result is charged only the encode that made it, and not the search for its setting.
        """
        target, depth = parse_target(text), self._samples.depth
        if depth.dtype.name not in self._baseline.types:
            types = ", ".join(self._baseline.types)
            raise ImageError(f"{self._spec.name} takes {types}, not {depth.dtype.name} samples")
        if fault := fault_with_target(depth, target):
            raise ImageError(fault)
        coded, notes = self._coded(target), list[str]()
        if self._must_be_exact(coded):
            coded, target = self._coded(LOSSLESS), LOSSLESS
            notes.append(f"it was coded exactly, since {self._spec.name} would change its gaps")
        if self._strips and self._layout.nodata and not self._chunk:
            notes.append("its new file does not declare its no-data value")
        is_bounded = target.kind == "max_error"
        notes += self._baseline.notes(self._samples, is_bounded)
        return coded._replace(notes=tuple(notes), metadata=metadata_in(self._settings(is_bounded)))

    def _must_be_exact(self, coded: Coded) -> bool:
        """Whether a result has changed gaps.

        A benchmark reports that, but a conversion must not do it.
        """
        may_matter = (
            self._is_converting and self._layout.has_parts and self._baseline.encode_bounded
        )
        return bool(may_matter) and "gap_errors" in self._measured(coded)

    def _settings(self, is_bounded: bool) -> Settings:
        settings, holds = dict[str, Any](self._spec.settings), self._baseline.holds
        if holds and self._is_converting:
            settings["metadata"] = holds(self._layout.metadata, self._samples, is_bounded)
        if self._baseline.knows_arrays:
            settings["nodata"] = self._layout.nodata
            settings["chunk"] = self._chunk if self._is_converting else None
        return settings

    def _coded(self, target: Target) -> Coded:
        if target.kind == "max_error":
            return self._bounded(
                target.value if self._samples.depth.is_float else int(target.value)
            )
        if target.kind == "quality":
            return self._at(target.value / _QUALITY_UNIT)
        if target.kind == "psnr":
            return self._reaching(target, self._psnr, _PSNR_GOAL)
        if target.kind == "ssimulacra2":
            if fault := fault_with(self._layout):
                raise ImageError(fault)
            return self._reaching(target, self._score, _SCORE_GOAL)
        return self._within(target.most_bytes(self._layout.pixels, self._layout.raw_bytes))

    def _bounded(self, max_error: float) -> Coded:
        if (encode := self._baseline.encode_bounded) is None:
            raise ImageError(f"{self._spec.name} can neither be lossless nor bound its error")
        return _timed(encode, self._pixels, self._samples, max_error, self._settings(True))

    def _reaching(
        self, target: Target, measure: Callable[[Coded], float], goal: SearchGoal
    ) -> Coded:
        measured = cache(measure)
        coded = self._found(lambda coded: measured(coded) - target.value, goal)
        if (value := measured(coded)) < target.value:
            return coded._replace(missed=f"the best is {target.kind}={value:.2f}")
        return coded

    def _within(self, most_bytes: int) -> Coded:
        def margin_of(coded: Coded) -> float:
            return math.log(max(most_bytes, 0.5) / max(len(coded.data), 1))

        coded = self._found(margin_of, _SIZE_GOAL)
        if len(coded.data) > most_bytes:
            return coded._replace(missed=f"the smallest file has {len(coded.data)} bytes")
        return coded

    def _found(self, margin_of: Callable[[Coded], float], goal: SearchGoal) -> Coded:
        goal = goal._replace(finest_step=self._baseline.quality_step / _QUALITY_UNIT)
        found = find_setting(lambda setting: margin_of(self._at(setting)), goal.highest / 2, goal)
        return self._at(found)

    def _at(self, setting: float) -> Coded:
        return self._at_step(round(setting * _QUALITY_UNIT / self._baseline.quality_step))

    def _encode(self, step: int) -> Coded:
        baseline, samples = self._baseline, self._samples
        choices = step * baseline.quality_step, self._settings(False)
        if samples.is_plain and baseline.encode:
            return _timed(baseline.encode, self._pixels, *choices)
        if baseline.encode_native is None:
            raise ImageError(f"{self._spec.name} takes 8-bit grey or RGB, not {samples}")
        return _timed(baseline.encode_native, self._pixels, samples, *choices)

    def _psnr(self, coded: Coded) -> float:
        return self._measured(coded, "psnr")["psnr"]

    def _measured(self, coded: Coded, *metrics: str) -> dict[str, float]:
        layout, readers = self._layout, (WholePicture(self._pixels), self._decoded(coded))
        return metrics_from([window_sums(layout, layout.whole, *readers, metrics)])

    def _score(self, coded: Coded) -> float:
        original = WholePicture(self._pixels)
        return score_of(
            self._layout, original, as_seen(self._layout, original, self._decoded(coded))
        )

    def _decoded(self, coded: Coded) -> PixelReader:
        return WholePicture(self._baseline.decode(coded.data, self._samples.channels))


def _timed(encode: Callable[..., bytes], *arguments: Any) -> Coded:
    start = working_time()
    return Coded(encode(*arguments), working_time() - start)
