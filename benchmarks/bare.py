"""What a worker does for an image, with no Dask and no store. A plain process pool imports it."""

from pathlib import Path

from fernpack.codec.container.layout import DEFAULT_TILE
from fernpack.pipeline.adapters import codec_for
from fernpack.pipeline.images.reading import ImageFile, open_picture
from fernpack.pipeline.images.viewing import Reading
from fernpack.pipeline.results import measure


def code_and_measure(spec: str, path: Path) -> None:
    codec = codec_for(spec, DEFAULT_TILE)
    with open_picture(ImageFile(str(path)), Reading()) as picture:
        encode = codec.encoder(picture)
        for target in codec.targets([]):
            measure(codec, picture, encode(target).data)
