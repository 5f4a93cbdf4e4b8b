"""A codec that is a pair of programs, run without a shell."""

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Self

import pydantic

from ...codec.images import PixelReader
from ...codec.specs import Target
from ..config.yaml_files import Section
from ..errors import ImageError
from ..extensions.programs import PictureFormat, picture_suffix, run_program, version_of
from ..files.locations import data_folder
from ..images.picture import Picture, WholePicture
from ..images.reading import ImageFile, open_picture
from ..images.viewing import Reading
from ..images.writing import image_bytes
from .interface import Coded, whole_pixels

NAME = "external"
_PLACEHOLDER = re.compile(r"\{(input|output|setting|width|height)\}")


class Programs(Section):
    """An external codec's commands and settings, as a job file gives them."""

    encode: tuple[str, ...]
    decode: tuple[str, ...]
    settings: Annotated[tuple[str, ...], pydantic.Field(min_length=1)]
    format: PictureFormat = "png"  # the format of the pictures that they read and write
    suffix: Annotated[str, pydantic.StringConstraints(pattern=r"^\.\w{1,16}$")] = ".bin"
    version: str = ""  # A user changes this when something changes that the commands do not name.

    @pydantic.model_validator(mode="after")
    def _has_placeholders(self) -> Self:
        for name, command in (("encode", self.encode), ("decode", self.decode)):
            found = set(_PLACEHOLDER.findall(" ".join(command[1:])))
            if not {"input", "output"} <= found:
                raise ValueError(f'`{name}` needs a program, then "{{input}}" and "{{output}}"')
            if name == "decode" and not found <= {"input", "output"}:
                raise ValueError(
                    "a decoder gets its file and nothing else, or the rate would be wrong"
                )
        if len(set(self.settings)) > 1 and "{setting}" not in " ".join(self.encode[1:]):
            raise ValueError(
                '`encode` lacks "{setting}", so all the `settings` would give one file'
            )
        return self


@dataclass(frozen=True)
class ExternalCodec:
    programs: Programs
    folder: str  # the folder in which they run
    time_limit: float
    recompressor = None

    @property
    def spec(self) -> str:
        return f"{NAME}:{self.programs.model_dump_json(exclude={'settings'})}"

    @property
    def suffix(self) -> str:
        return self.programs.suffix

    @property
    def modules(self) -> tuple[str, ...]:
        return (__name__,)

    def version(self) -> str:
        """Return a digest of the programs, and of any script or other file that their arguments
        name.
        """
        return version_of([self.programs.encode, self.programs.decode], Path(self.folder))

    def targets(self, asked: Sequence[Target]) -> list[str]:
        return [f"setting={setting}" for setting in dict.fromkeys(self.programs.settings)]

    def warm_up(self) -> None:
        """Do nothing, since starting up is part of a program's time."""

    def encoder(self, picture: Picture) -> Callable[[str], Coded]:
        if not picture.samples.is_plain:
            raise ImageError(f"a program is given 8-bit grey or RGB, not {picture.samples}")
        suffix = picture_suffix(self.programs.format, picture.channels)
        size = {"width": str(picture.width), "height": str(picture.height)}
        image = image_bytes(whole_pixels(picture), suffix)
        run = partial(self._run, self.programs.encode, image, (suffix, self.suffix))
        return lambda target: Coded(*run(size | {"setting": target.removeprefix("setting=")}))

    def decoder(self, data: bytes, channels: int) -> PixelReader:
        suffixes = (self.suffix, picture_suffix(self.programs.format, channels))
        file, _ = self._run(self.programs.decode, data, suffixes, {})
        try:
            with open_picture(ImageFile("", content=file), Reading(grey=channels == 1)) as picture:
                pixels = picture.read(picture.whole)
        except ImageError as error:
            raise ImageError(f"what {self.programs.decode[0]} wrote: {error}") from error
        if pixels.ndim == 2 and channels == 3:
            pixels = pixels[..., None].repeat(3, axis=2)
        return WholePicture(pixels)

    def trust(self) -> None:
        """Let `report` and `export` run this decoder too, as the user has now run it from a job."""
        with suppress(OSError):
            _receipt(self.spec).parent.mkdir(parents=True, exist_ok=True)
            _receipt(self.spec).write_text(json.dumps([self.folder, self.time_limit]))

    def _run(
        self,
        command: Sequence[str],
        given: bytes,
        suffixes: tuple[str, str],
        values: dict[str, str],
    ) -> tuple[bytes, float]:
        """Run a command, and return its output file's bytes and the seconds that it took."""
        with tempfile.TemporaryDirectory(prefix="fernpack-") as scratch:
            source = Path(scratch, f"input{suffixes[0]}")
            result = Path(scratch, f"output{suffixes[1]}")
            source.write_bytes(given)
            values = values | {"input": str(source), "output": str(result)}
            ran = run_program(command, values, Path(self.folder), self.time_limit, Path(scratch))
            if ran.fault or not result.is_file() or not result.stat().st_size:
                raise ran.error(ran.fault or "wrote no file")
            return result.read_bytes(), ran.seconds


def trusted_codec(spec: str) -> ExternalCodec:
    """Return the external codec that a stored spec names, if the user trusts it.

    A store may come from anyone, so the programs that it names are not run on its word.
    """
    try:
        folder, time_limit = json.loads(_receipt(spec).read_text())
    except (OSError, ValueError):
        raise ImageError(
            "its decoder is a program that you have not run; run its job file first"
        ) from None
    programs = Programs(**json.loads(spec.removeprefix(f"{NAME}:")), settings=("",))
    return ExternalCodec(programs, folder, time_limit)


def _receipt(spec: str) -> Path:
    return data_folder() / ".programs" / hashlib.sha256(spec.encode()).hexdigest()
