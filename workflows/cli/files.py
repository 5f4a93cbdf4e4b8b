"""The commands that work on one file."""

import atexit
import base64
import gc
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import click

from ...pipeline.errors import ImageError, UsageError, cause_of
from ..cluster.machine import usable_processors
from .exits import FAILURE, stop
from .options import JSON, NumberList, one_target_options, reading_options
from .places import STANDARD, OutputFile, content_of, image_file

if TYPE_CHECKING:
    from ...codec.images import Metadata
    from ...codec.specs import Spec, Target
    from ...pipeline.images.picture import Picture
    from ...pipeline.images.samples import Samples

_log = logging.getLogger("fernpack")


@contextmanager
def _about(path: str) -> Iterator[None]:
    """Give the codec's errors the file's name, and their exit codes."""
    from ...codec import DecodeError, SpecError, TargetError

    try:
        yield
    except (DecodeError, TargetError, ImageError, MemoryError) as error:
        stop(FAILURE, f"{path}: {cause_of(error)}")
    except (SpecError, UsageError) as error:
        raise UsageError(str(error)) from None
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None


@contextmanager
def _without_the_cycle_collector() -> Iterator[None]:
    """Switch off the collector of reference cycles.

    Walking Numba's objects takes it a quarter of the command, and decoding makes no cycles.
    """
    gc.disable()
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.enable()


@dataclass(frozen=True)
class _Encoder:
    """Codes the pictures of one file, and warns once of each thing that reading has changed."""

    name: str
    spec: "Spec"
    target: "Target | None"
    tile: int | None
    said: set[str] = field(default_factory=set)

    def __call__(self, picture: "Picture") -> bytes:
        from ...codec.images import DEFAULT_TILE, check_tile_side
        from ...codec.tiles import LocalTiles, encode_tiles

        for note in (each for each in picture.notes if each not in self.said):
            self.said.add(note)
            _log.warning("%s: %s", self.name, note)
        check_tile_side(side := DEFAULT_TILE if self.tile is None else self.tile)
        layout, spec = picture.facts.layout(side), self.spec.aimed_at(self.target)
        tiles = LocalTiles(picture.read, layout, spec, labels=picture.labels)
        return encode_tiles(tiles, self.target)


@click.command()
@click.argument("image")
@click.argument("out")
@click.option(
    "--codec", "spec", metavar="SPEC", help="A method and its keys; see `fernpack codecs`."
)
@one_target_options
@click.option("--mask", metavar="LABELS.png", help="Code each object by itself.")
@click.option(
    "--reversible", is_flag=True, help="Keep all that `decode` needs to restore the file."
)
@reading_options
def encode(
    image: str,
    out: str,
    spec: str | None,
    mask: str | None,
    grey: bool | None,
    value_range: tuple[float, float] | None,
    native: bool | None,
    bits: int | None,
    nodata: float | None,
    keep_exif: bool,
    tile: int | None,
    lossless: bool,
    reversible: bool,
    **targets: float | None,
) -> None:
    """Encode an image as a .fern file. Either may be -, for standard input or output.

    With no target, the quality is 50.
    """
    from ...codec.images import is_jpeg_container, layout_in
    from ...codec.specs import DEFAULT_METHOD, LOSSLESS, idle_keys, one_target, parse_spec
    from ...pipeline.images.reading import open_picture
    from ...pipeline.images.viewing import Purpose, Reading, nodata_option
    from ...pipeline.remainders.single_file import encoded_reversibly

    destination = OutputFile.for_fern(out, image, mask)
    if reversible and (mask or any(value is not None for value in targets.values())):
        raise UsageError("--reversible is lossless, so it takes no other target and no mask")
    with _about(image):
        parsed = parse_spec(spec or DEFAULT_METHOD)
        target = LOSSLESS if reversible else one_target(lossless, **targets)
        implied = (bits, nodata) != (None, None) or (target and target.kind == "max_error")
        purpose = Purpose.REVERSIBLE if reversible else Purpose.MEASURING
        reading = Reading(
            bool(grey),
            value_range,
            bool(native or implied),
            bits,
            keep_exif,
            purpose,
            nodata_option(nodata),
        )
        file = image_file(image)._replace(mask=image_file(mask) if mask else None)
        encoder = _Encoder(image, parsed, target, tile)
        for idle in idle_keys(spec or DEFAULT_METHOD):
            _log.warning("%s: %s", image, idle)
        if reversible:
            data = encoded_reversibly(file, reading, encoder)
        else:
            with open_picture(file, reading) as picture:
                data = encoder(picture)
        if is_jpeg_container(data) and (spec or tile):
            _log.warning("%s: --codec and --tile have no effect on a JPEG's file", image)
        layout = layout_in(data)
    destination.write(data)
    bpp, ratio = 8 * len(data) / layout.pixels, layout.raw_bytes / len(data)
    click.echo(f"{out}: {len(data):,} bytes, {bpp:.4f} bpp, ratio {ratio:.2f}", err=True)


@click.command()
@click.argument("file")
@click.argument("image")
@click.option("--scale", type=int, default=1, metavar="N", help="Decode 2, 4 or 8 times as large.")
@click.option("--reduce", type=int, default=1, metavar="N", help="Decode 2, 4 or 8 times smaller.")
@click.option("--crop", type=NumberList(int, 4), metavar="X,Y,W,H", help="Decode only this part.")
@click.option("--object", "label", type=int, metavar="LABEL", help="Decode only this object.")
@click.option(
    "--threads",
    type=int,
    metavar="N",
    help="How many tiles to decode at once.  [default: one for each core]",
)
@click.option("--max-pixels", type=int, metavar="N", help="Refuse a picture of more pixels.")
@_without_the_cycle_collector()
def decode(
    file: str,
    image: str,
    label: int | None,
    threads: int | None,
    **options: Any,
) -> None:
    """Decode a .fern file to an image. Either may be -; standard output gets a PNG.

    A file that `convert` or `encode --reversible` wrote is restored, if IMAGE is of the original's
    format.
    """
    from ... import codec
    from ...codec.images import is_jpeg_container
    from ...pipeline.images.losses import Loss

    destination = OutputFile.for_image(image, file, has_alpha=label is not None)
    with _about(file):
        data = content_of(file)
        samples, metadata = _described(data, with_alpha=label is not None)
        is_whole = (
            label is None and options["crop"] is None and options["scale"] == options["reduce"] == 1
        )
        has_original = metadata.remainder or is_jpeg_container(data)
        if has_original and destination.try_to_restore(data, is_whole, options["max_pixels"]):
            return
        destination.check_holds(samples, metadata)
        if is_jpeg_container(data) and samples.channels == 4:
            _log.warning("%s: %s", image, Loss.CMYK.note)
        threads = usable_processors() if threads is None else threads
        pixels = codec.decode(data, label=label, threads=threads, **options)
    destination.write_image(pixels, samples, metadata)


def _described(data: bytes, with_alpha: bool = False) -> "tuple[Samples, Metadata]":
    from ...codec.images import layout_in
    from ...pipeline.images.samples import Samples
    from ...pipeline.images.writing import shown_samples

    layout = layout_in(data)
    if layout.metadata.palette:
        return shown_samples(layout.metadata.palette), layout.metadata
    has_alpha = layout.has_alpha or with_alpha
    return Samples(layout.colours + has_alpha, layout.depth, has_alpha), layout.metadata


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
            from ...codec.images import looked_up
            from ...codec.tiles import partition_of
            from ...pipeline.images.drawing import Display, outlined

            if partition == STANDARD:
                raise UsageError("--partition needs a file, as the description is printed")
            pixels = codec.decode(data)
            samples, metadata = _described(data)
            pixels = looked_up(pixels, metadata.palette) if metadata.palette else pixels
            drawing = outlined(Display(pixels, samples, facts.nodata)(pixels), partition_of(data))
            OutputFile.for_image(partition, file).write_image(drawing)
    if as_json:
        click.echo(json.dumps(asdict(facts), default=lambda raw: base64.b64encode(raw).decode()))
    else:
        print_info(facts)


@click.command()
def codecs() -> None:
    """List the codecs, their keys and their defaults."""
    from ...pipeline.adapters import catalogue
    from .printing import print_codecs

    print_codecs(catalogue())


@click.command(name="compile")
@click.option("--codec", "specs", multiple=True, metavar="SPEC", help="Compile only this method.")
def compile_ahead(specs: tuple[str, ...]) -> None:
    """Compile every method now, as when building a container image.

    The result is kept in NUMBA_CACHE_DIR, or else in the user's cache, and serves one kind of
    CPU. For any kind, set NUMBA_CPU_NAME=generic both now and later.
    """
    from ...codec.core.cache_files import cache_root
    from ...pipeline.compiling import compile_all

    with _about("compile"):
        for name in compile_all(specs):
            click.echo(f"Compiled {name}", err=True)
    click.echo(f"Compiled code is in {cache_root()}")


COMMANDS = (encode, decode, info, codecs, compile_ahead)
