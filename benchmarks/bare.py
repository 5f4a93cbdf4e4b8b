"""What a worker does, with no Dask and no store. A plain process pool imports it."""

import io
import tarfile
from pathlib import Path

import numpy as np
from PIL import Image

from fernpack.codec import decode, encode
from fernpack.codec.container.layout import DEFAULT_TILE
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.adapters.measuring import measure
from fernpack.pipeline.images.reading import ImageFile, open_picture
from fernpack.pipeline.images.viewing import Reading


def code_and_measure(spec: str, path: Path) -> None:
    codec = codec_for(spec, DEFAULT_TILE)
    with open_picture(ImageFile(str(path)), Reading()) as picture:
        encode = codec.encoder(picture)
        for target in codec.targets([]):
            measure(codec, picture, encode(target).data)


def convert_shard(out: Path, spec: str, psnr: float, shard: Path) -> None:
    """Convert a shard.

    This keeps no metadata and proves nothing, so it does less than `convert`.
    """
    with tarfile.open(shard) as old, tarfile.open(out / shard.name, "w") as new:
        for member in old:
            data = old.extractfile(member).read()
            if member.name.endswith(".png"):
                pixels = np.asarray(Image.open(io.BytesIO(data)))
                data = encode(pixels, spec, psnr=psnr)
                error = np.mean((decode(data) - pixels.astype(np.float32)) ** 2)
                assert error <= 1.0001 * 255**2 / 10 ** (psnr / 10)
                member.name, member.size = member.name.replace(".png", ".fern"), len(data)
            new.addfile(member, io.BytesIO(data))


def resize_shard(out: Path, side: int, quality: int, shard: Path) -> None:
    """Resize with the filter and the JPEG settings that `convert` uses, and check nothing."""
    with tarfile.open(shard) as old, tarfile.open(out / shard.name, "w") as new:
        for member in old:
            image = Image.open(old.extractfile(member))
            scale = min(side / min(image.size), 1)
            size = round(scale * image.width), round(scale * image.height)
            image.draft("RGB", size)
            image = image.resize(size, Image.Resampling.LANCZOS)
            image.save(file := io.BytesIO(), "JPEG", quality=quality, optimize=True)
            member.size = file.tell()
            new.addfile(member, io.BytesIO(file.getvalue()))
