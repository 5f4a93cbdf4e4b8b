"""A Zarr v3 codec. Each chunk is one image file (docs/formats.md#zarr-chunks)."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec

from ...codec import DecodeError, TargetError
from ...codec.core.arrays import Array
from ...codec.images import MAGIC, layout_in
from ..images.chunks import SAMPLE_TYPES, Folding, usual_axes
from .bitstreams import pixels_in

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, NDBuffer
    from zarr.core.array_spec import ArraySpec

NAME = "fernpack"


@dataclass(frozen=True)
class ZarrCodec(ArrayBytesCodec):
    """The `serializer` of an array of 8-bit or 16-bit whole numbers. With no target it is lossless.

    `codec` is a spec. `axes` are those of y and x: by default the last two, unless the last has
    at most four channels.
    """

    codec: str = "auto"
    lossless: bool = False
    max_error: int | None = None
    psnr: float | None = None
    ssimulacra2: float | None = None
    bpp: float | None = None
    ratio: float | None = None
    quality: float | None = None
    axes: Sequence[int] | None = None
    is_fixed_size = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", self.axes and tuple(map(int, self.axes)))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        settings = data.get("configuration", {})
        if unknown := settings.keys() - {field.name for field in fields(cls)}:
            raise ValueError(f"the codec's {', '.join(sorted(unknown))} needs a newer fernpack")
        return cls(**settings)

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        given = {key: np.asarray(value).tolist() for key, value in values.items()}
        kept = {
            key: value for key, value in given.items() if value is not None and value is not False
        }
        return {"name": NAME, "configuration": kept}

    def evolve_from_array_spec(self, array_spec: "ArraySpec") -> Self:
        """Zarr calls this as it makes or opens an array. One that it opens has its axes already."""
        dtype, rank = array_spec.dtype.to_native_dtype(), len(array_spec.shape)
        if dtype.name not in SAMPLE_TYPES:
            raise TypeError(f"fernpack codes {', '.join(SAMPLE_TYPES)}, not {dtype.name}")
        axes = self.axes or usual_axes(array_spec.shape)
        if len({axis % rank for axis in axes if -rank <= axis < rank}) != 2 or len(axes) != 2:
            raise ValueError(f"an image needs two of the array's {rank} axes, not {tuple(axes)}")
        if self.axes is None:
            self._encoder()  # so that a wrong spec or target is refused now
        return replace(self, axes=[axis % rank for axis in axes])

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: "ArraySpec") -> int:
        raise NotImplementedError

    async def _encode_single(self, chunk_data: "NDBuffer", chunk_spec: "ArraySpec") -> "Buffer":
        data = await asyncio.to_thread(self._encoded, chunk_data.as_numpy_array())
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: "Buffer", chunk_spec: "ArraySpec") -> "NDBuffer":
        chunk = await asyncio.to_thread(self._decoded, chunk_data.to_bytes(), chunk_spec)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def _folding(self, shape: tuple[int, ...]) -> Folding:
        y, x = self.axes or usual_axes(shape)
        return Folding(shape, (y, x))

    def _encoder(self) -> tuple[Any, str]:
        """The codec, and its target. The encoders are not loaded for an array that is only read."""
        from ...codec.images import DEFAULT_TILE
        from ...codec.specs import KINDS, LOSSLESS, one_target
        from ..adapters import codec_for

        target = one_target(self.lossless, **{kind: getattr(self, kind) for kind in KINDS})
        codec = codec_for(self.codec, DEFAULT_TILE)
        return codec, codec.targets([target or LOSSLESS])[0]

    def _encoded(self, chunk: Array) -> bytes:
        from ..images.picture import Picture
        from ..images.viewing import Reading

        codec, target = self._encoder()
        picture = Picture(self._folding(chunk.shape).raster(chunk), Reading(native=True))
        coded = codec.encoder(picture)(target)
        if coded.missed:
            raise TargetError(coded.missed)
        return bytes(coded.data)

    def _decoded(self, data: bytes, spec: "ArraySpec") -> Array:
        folding, dtype = self._folding(spec.shape), spec.dtype.to_native_dtype()
        misfit = f"the chunk does not hold {dtype.name} samples of shape {spec.shape}"
        if data.startswith(MAGIC) and layout_in(data).pixels > math.prod(spec.shape):
            raise DecodeError(misfit)
        image = pixels_in(data, self.codec, folding.bands)
        try:
            return folding.unfolded(image, spec.fill_value).astype(
                dtype, casting="equiv", copy=False
            )
        except (TypeError, ValueError):
            raise DecodeError(misfit) from None
