"""The commands that work on one file."""

import atexit
import gc
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import click

from ...pipeline.errors import ImageError, UsageError
from .exits import FAILURE, stop
from .options import FILE, JSON, NumberList, reading_options

_log = logging.getLogger("fernpack")


@contextmanager
def _about(path: Path) -> Iterator[None]:
    """Give the codec's errors the file's name, and their exit codes."""
    from ...codec import DecodeError, SpecError, TargetError

    try:
        yield
    except (DecodeError, TargetError, ImageError) as error:
        stop(FAILURE, f"{path}: {error}")
    except (SpecError, UsageError) as error:
        raise UsageError(str(error)) from None
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None


@contextmanager
def _without_the_cycle_collector() -> Iterator[None]:
    """Walking Numba's objects takes it a quarter of the command. Decoding makes no cycles."""
    gc.disable()
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.enable()


def _refuse_to_overwrite(source: Path, destination: Path) -> None:
    if source.exists() and destination.exists() and destination.samefile(source):
        raise UsageError(f"{destination}: the output would overwrite the input")


@click.command()
@click.argument("image", type=FILE)
@click.argument("out", type=FILE)
@click.option(
    "--codec", "spec", metavar="SPEC", help="A method and its keys; see `fernpack codecs`."
)
@click.option("--bpp", type=float, help="The most bits per pixel.")
@click.option("--ratio", type=float, help="The least compression ratio.")
@click.option("--psnr", type=float, help="The least PSNR in dB.")
@click.option("--quality", type=float, help="0 to 100, a fixed slope.  [default: 50]")
@click.option("--mask", type=FILE, metavar="LABELS.png", help="Code each object by itself.")
@reading_options
def encode(
    image: Path,
    out: Path,
    spec: str | None,
    mask: Path | None,
    grey: bool | None,
    value_range: tuple[float, float] | None,
    tile: int | None,
    **targets: float | None,
) -> None:
    """Encode an image as a .fern file."""
    from ...codec.control.tiles import LocalTiles
    from ...codec.encoding import encode_tiles, one_target
    from ...codec.file.layout import DEFAULT_TILE, Layout
    from ...codec.methods import DEFAULT_METHOD, parse_spec
    from ...pipeline.images.raster import Reading
    from ...pipeline.images.reading import ImageFile, open_picture
    from ...pipeline.images.writing import write_file
    from ...pipeline.locations import absolute

    _refuse_to_overwrite(image, out)
    _refuse_to_overwrite(mask or image, out)
    with _about(image):
        parsed, target = parse_spec(spec or DEFAULT_METHOD), one_target(**targets)
        mask_file = ImageFile(absolute(mask)) if mask else None
        file = ImageFile(absolute(image), is_array=image.is_dir(), mask=mask_file)
        with open_picture(file, Reading(bool(grey), value_range)) as picture:
            for note in picture.notes:
                _log.warning("%s: %s", image, note)
            side = DEFAULT_TILE if tile is None else tile
            layout = Layout(picture.width, picture.height, picture.channels, side)
            tiles = LocalTiles(picture.read, layout, parsed, labels=picture.labels)
            data = encode_tiles(tiles, parsed, target)
    write_file(out, data)
    bpp, ratio = 8 * len(data) / layout.pixels, layout.pixels * layout.channels / len(data)
    click.echo(f"{out}: {len(data):,} bytes, {bpp:.4f} bpp, ratio {ratio:.2f}", err=True)


@click.command()
@click.argument("file", type=FILE)
@click.argument("image", type=FILE)
@click.option("--scale", type=int, default=1, metavar="N", help="Decode 2, 4 or 8 times as large.")
@click.option("--crop", type=NumberList(int, 4), metavar="X,Y,W,H", help="Decode only this part.")
@click.option("--object", "label", type=int, metavar="LABEL", help="Decode only this object.")
@_without_the_cycle_collector()
def decode(
    file: Path, image: Path, scale: int, crop: tuple[int, ...] | None, label: int | None
) -> None:
    """Decode a .fern file to an image."""
    from ... import codec
    from ...pipeline.images.writing import check_image_name, write_image

    _refuse_to_overwrite(file, image)
    check_image_name(image, has_alpha=label is not None)
    with _about(file):
        write_image(image, codec.decode(file.read_bytes(), scale=scale, crop=crop, label=label))


@click.command()
@click.argument("file", type=FILE)
@JSON
@click.option("--partition", type=FILE, metavar="OUT.png", help="Draw the ranges over the picture.")
def info(file: Path, as_json: bool, partition: Path | None) -> None:
    """Describe a .fern file."""
    from ... import codec
    from .printing import print_info

    with _about(file):
        data = file.read_bytes()
        facts = codec.info(data)
        if partition:
            from ...codec.decoding import partition_of
            from ...pipeline.images.drawing import outlined
            from ...pipeline.images.writing import check_image_name, write_image

            _refuse_to_overwrite(file, partition)
            check_image_name(partition)
            write_image(partition, outlined(codec.decode(data), partition_of(data)))
    if as_json:
        click.echo(json.dumps(asdict(facts)))
    else:
        print_info(facts)


@click.command()
def codecs() -> None:
    """List the codecs, their keys and their defaults."""
    from ...pipeline.codecs import catalogue
    from .printing import print_codecs

    print_codecs(catalogue())


COMMANDS = (encode, decode, info, codecs)
