"""The commands that work on one file."""

import atexit
import gc
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

import click

from ...pipeline.errors import ImageError, UsageError
from .exits import FAILURE, stop
from .options import JSON, NumberList, reading_options
from .places import STANDARD, Destination, content_of, image_file

_log = logging.getLogger("fernpack")


@contextmanager
def _about(path: str) -> Iterator[None]:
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


@click.command()
@click.argument("image")
@click.argument("out")
@click.option(
    "--codec", "spec", metavar="SPEC", help="A method and its keys; see `fernpack codecs`."
)
@click.option("--bpp", type=float, help="The most bits per pixel.")
@click.option("--ratio", type=float, help="The least compression ratio.")
@click.option("--psnr", type=float, help="The least PSNR in dB.")
@click.option("--quality", type=float, help="0 to 100, a fixed slope.  [default: 50]")
@click.option("--mask", metavar="LABELS.png", help="Code each object by itself.")
@reading_options
def encode(
    image: str,
    out: str,
    spec: str | None,
    mask: str | None,
    grey: bool | None,
    value_range: tuple[float, float] | None,
    tile: int | None,
    **targets: float | None,
) -> None:
    """Encode an image as a .fern file. Either may be -, for standard input or output."""
    from ...codec.tiled import (
        DEFAULT_METHOD,
        DEFAULT_TILE,
        Layout,
        LocalTiles,
        encode_tiles,
        idle_keys,
        one_target,
        parse_spec,
    )
    from ...pipeline.images.reading import open_picture
    from ...pipeline.images.viewing import Reading

    destination = Destination.for_fern(out, image, mask)
    with _about(image):
        parsed, target = parse_spec(spec or DEFAULT_METHOD), one_target(**targets)
        file = image_file(image)._replace(mask=image_file(mask) if mask else None)
        with open_picture(file, Reading(bool(grey), value_range)) as picture:
            for note in [*picture.notes, *idle_keys(spec or DEFAULT_METHOD)]:
                _log.warning("%s: %s", image, note)
            side = DEFAULT_TILE if tile is None else tile
            layout = Layout(picture.width, picture.height, picture.channels, side)
            tiles = LocalTiles(picture.read, layout, parsed, labels=picture.labels)
            data = encode_tiles(tiles, target)
    destination.write(data)
    bpp, ratio = 8 * len(data) / layout.pixels, layout.pixels * layout.channels / len(data)
    click.echo(f"{out}: {len(data):,} bytes, {bpp:.4f} bpp, ratio {ratio:.2f}", err=True)


@click.command()
@click.argument("file")
@click.argument("image")
@click.option("--scale", type=int, default=1, metavar="N", help="Decode 2, 4 or 8 times as large.")
@click.option("--crop", type=NumberList(int, 4), metavar="X,Y,W,H", help="Decode only this part.")
@click.option("--object", "label", type=int, metavar="LABEL", help="Decode only this object.")
@_without_the_cycle_collector()
def decode(
    file: str, image: str, scale: int, crop: tuple[int, ...] | None, label: int | None
) -> None:
    """Decode a .fern file to an image. Either may be -; standard output gets a PNG."""
    from ... import codec

    destination = Destination.for_image(image, file, has_alpha=label is not None)
    with _about(file):
        pixels = codec.decode(content_of(file), scale=scale, crop=crop, label=label)
    destination.write_image(pixels)


@click.command()
@click.argument("file")
@JSON
@click.option("--partition", metavar="OUT.png", help="Draw the ranges over the picture.")
def info(file: str, as_json: bool, partition: str | None) -> None:
    """Describe a .fern file."""
    from ... import codec
    from .printing import print_info

    with _about(file):
        data = content_of(file)
        facts = codec.info(data)
        if partition:
            from ...codec.tiled import partition_of
            from ...pipeline.images.drawing import outlined

            if partition == STANDARD:
                raise UsageError("--partition needs a file, as the description is printed")
            drawing = outlined(codec.decode(data), partition_of(data))
            Destination.for_image(partition, file).write_image(drawing)
    if as_json:
        click.echo(json.dumps(asdict(facts)))
    else:
        print_info(facts)


@click.command()
def codecs() -> None:
    """List the codecs, their keys and their defaults."""
    from ...pipeline.adapters import catalogue
    from .printing import print_codecs

    print_codecs(catalogue())


COMMANDS = (encode, decode, info, codecs)
