"""A Zarr v3 codec. Each chunk is one image file (docs/formats/README.md#zarr-chunks)."""

import asyncio
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec

from ...codec import DecodeError, TargetError
from ...codec.core.arrays import Array
from ...codec.core.gaps import checked_nodata
from ...codec.images import MAGIC, SAMPLE_TYPES, Depth, depth_of, layout_in
from ..images.chunks import Chunk, Folding, usual_axes
from .bitstreams import pixels_in

if TYPE_CHECKING:
    from zarr.abc.buffer import Buffer, NDBuffer
    from zarr.core.array_spec import ArraySpec

NAME = "fernpack"


@dataclass(frozen=True)
class ZarrCodec(ArrayBytesCodec):
    """A Zarr codec that stores each chunk of an array as an image. Pass it as the `serializer`.

    Give at most one target. With none it is lossless. Floats and 32-bit integers take no lossy
    target but `max_error`. Reading needs no import, since Zarr finds the codec by its entry point.

    Attributes:
        codec: A spec, such as "auto:decoder=fast".
        lossless, max_error, psnr, ssimulacra2, bpp, ratio, quality: The target of each chunk, as
            for `fernpack.codec.encode`.
        axes: The axes of y and x. By default they are the last two, or the two before the last if
            that has at most four channels.
        nodata: One or more values that come back exactly under any target, as NaN and the
            infinities always do. The default is the fill value, unless that is 0. A codec cannot
            see attributes, so repeat xarray's `_FillValue` here.

    Raises:
        ValueError: An array is made with a wrong spec, target or axes.
        TypeError: An array is made of a type that fernpack does not code.

    Example:
        >>> import zarr
        >>> from skimage import data
        >>> from fernpack.pipeline import ZarrCodec
        >>> pixels, bounded = data.camera(), ZarrCodec(max_error=2)
        >>> array = zarr.create_array("a.zarr", data=pixels, serializer=bounded, compressors=None)
        >>> int(abs(array[:].astype(int) - pixels).max())
        2
    """

    codec: str = "auto"
    lossless: bool = False
    max_error: float | None = None
    psnr: float | None = None
    ssimulacra2: float | None = None
    bpp: float | None = None
    ratio: float | None = None
    quality: float | None = None
    axes: Sequence[int] | None = None
    nodata: float | Sequence[float] | None = None
    is_fixed_size = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", self.axes and tuple(map(int, self.axes)))
        if self.nodata is not None:  # JSON lacks NaN and the infinities, which are always kept.
            values = np.ravel(self.nodata).astype(float).tolist()
            object.__setattr__(self, "nodata", tuple(filter(math.isfinite, values)))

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
        """Settle which axes are y and x.

        Zarr calls this as it makes or opens an array. One that it opens has its axes already.
        """
        dtype, rank = array_spec.dtype.to_native_dtype(), len(array_spec.shape)
        if dtype.name not in SAMPLE_TYPES:
            raise TypeError(f"fernpack codes {', '.join(SAMPLE_TYPES)}, not {dtype.name}")
        axes = self.axes or usual_axes(array_spec.shape)
        if len({axis % rank for axis in axes if -rank <= axis < rank}) != 2 or len(axes) != 2:
            raise ValueError(f"an image needs two of the array's {rank} axes, not {tuple(axes)}")
        if self.axes is None:
            self._check_settings(depth_of(dtype))
        return replace(self, axes=[axis % rank for axis in axes])

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: "ArraySpec") -> int:
        raise NotImplementedError

    async def _encode_single(self, chunk_data: "NDBuffer", chunk_spec: "ArraySpec") -> "Buffer":
        data = await asyncio.to_thread(
            self._encoded, chunk_data.as_numpy_array(), chunk_spec.fill_value
        )
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: "Buffer", chunk_spec: "ArraySpec") -> "NDBuffer":
        chunk = await asyncio.to_thread(self._decoded, chunk_data.to_bytes(), chunk_spec)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)

    def _folding(self, shape: tuple[int, ...]) -> Folding:
        y, x = self.axes or usual_axes(shape)
        return Folding(shape, (y, x))

    def _encoder(self) -> tuple[Any, str]:
        """Return the codec and its target.

        The encoders are not loaded for an array that is only read.
        """
        from ...codec.images import DEFAULT_TILE
        from ...codec.specs import KINDS, LOSSLESS, one_target
        from ..adapters import codec_for

        target = one_target(self.lossless, **{kind: getattr(self, kind) for kind in KINDS})
        codec = codec_for(self.codec, DEFAULT_TILE)
        return codec, codec.targets([target or LOSSLESS])[0]

    def _check_settings(self, depth: Depth) -> None:
        """Refuse a wrong spec, target or no-data value now, rather than at the first write."""
        from ...codec.specs import fault_with_target
        from ..adapters.interface import parse_target

        checked_nodata(self.nodata, depth)
        if fault := fault_with_target(depth, parse_target(self._encoder()[1])):
            raise TargetError(fault)

    def _encoded(self, samples: Array, fill_value: Any) -> bytes:
        from ..adapters.measuring import broken_bound, measure
        from ..images.picture import Picture
        from ..images.raster import raster_of_chunk
        from ..images.viewing import Purpose, Reading

        (codec, target), chunk = self._encoder(), Chunk(self._folding(samples.shape), fill_value)
        implied = [float(fill_value)] if fill_value and math.isfinite(fill_value) else []
        nodata = tuple(np.ravel(implied if self.nodata is None else self.nodata).tolist())
        # As in a conversion, a codec that would change gaps codes exactly. It writes its own file.
        raster = replace(raster_of_chunk(samples, chunk, nodata), chunk=None)
        picture = Picture(raster, Reading(native=True, purpose=Purpose.STRIPPED))
        coded = codec.encoder(picture)(target)
        missed = coded.missed
        if not coded.method and (picture.metadata.nodata or picture.samples.depth.is_mapped):
            measured = measure(codec, picture, coded.data, ())
            missed = missed or broken_bound(target, measured)
            if "gap_errors" in measured.metrics:
                warnings.warn(f"{self.codec} has changed no-data samples", stacklevel=1)
        if missed:
            raise TargetError(missed)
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
