"""A codec that is a pair of programs, run without a shell."""

import hashlib
import json
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Literal, Self

import pydantic

from ...codec.core.arrays import Array
from ...codec.tiled import Target, Window
from ..errors import ImageError, UsageError
from ..fingerprints import Name
from ..images.picture import Picture
from ..images.reading import ImageFile, open_picture
from ..images.viewing import Reading
from ..images.writing import image_bytes
from ..locations import data_folder
from ..yaml_files import Section
from .interface import Coded, WholePicture, whole_pixels
from .processes import fault_of

NAME = "external"
_PLACEHOLDER = re.compile(r"\{(input|output|setting|width|height)\}")
_SHOWN_CHARACTERS = 600  # of a program's error output


class Programs(Section):
    """As a job file gives them."""

    encode: tuple[str, ...]
    decode: tuple[str, ...]
    settings: Annotated[tuple[str, ...], pydantic.Field(min_length=1)]
    format: Literal["png", "pnm", "bmp", "tif"] = "png"  # of the pictures that they read and write
    suffix: Annotated[str, pydantic.StringConstraints(pattern=r"^\.\w{1,16}$")] = ".bin"
    version: str = ""  # to be changed when something changes that the commands do not name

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
    folder: str  # in which they run
    time_limit: float

    @property
    def spec(self) -> str:
        return f"{NAME}:{self.programs.model_dump_json(exclude={'settings'})}"

    @property
    def suffix(self) -> str:
        return self.programs.suffix

    @property
    def definitions(self) -> tuple[Name, ...]:
        return (Name(__name__, "ExternalCodec"),)

    def version(self) -> str:
        """A digest of the programs, and of any script or other file that their arguments name."""
        commands = self.programs.encode, self.programs.decode
        named = (Path(self.folder, word) for command in commands for word in command[1:])
        files = [*(self._program(command[0]) for command in commands), *filter(_is_file, named)]
        digests = (_digest(file, file.stat().st_ctime_ns) for file in files)
        return f"programs {hashlib.sha256(''.join(digests).encode()).hexdigest()[:16]}"

    def targets(self, asked: Sequence[Target]) -> list[str]:
        return [f"setting={setting}" for setting in dict.fromkeys(self.programs.settings)]

    def warm_up(self) -> None:
        """Nothing: starting is part of a program's time."""

    def encoder(self, picture: Picture) -> Callable[[str], Coded]:
        if not picture.samples.is_plain:
            raise ImageError(f"a program is given 8-bit grey or RGB, not {picture.samples}")
        suffix = self._picture_suffix(picture.channels)
        size = {"width": str(picture.width), "height": str(picture.height)}
        image = image_bytes(whole_pixels(picture), suffix)
        run = partial(self._run, self.programs.encode, image, (suffix, self.suffix))
        return lambda target: Coded(*run(size | {"setting": target.removeprefix("setting=")}))

    def decoder(self, data: bytes, channels: int) -> Callable[[Window], Array]:
        suffixes = (self.suffix, self._picture_suffix(channels))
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

    def _picture_suffix(self, channels: int) -> str:
        kind = self.programs.format
        return f".{kind}" if kind != "pnm" else ".pgm" if channels == 1 else ".ppm"

    def _program(self, name: str) -> Path:
        found = shutil.which(name if Path(name).name == name else Path(self.folder, name))
        if found is None:
            raise UsageError(f"{name}: no such program, or it is not executable")
        return Path(found)

    def _run(
        self,
        command: Sequence[str],
        given: bytes,
        suffixes: tuple[str, str],
        values: dict[str, str],
    ) -> tuple[bytes, float]:
        """Returns the output file's bytes, and the seconds that the program took."""
        with tempfile.TemporaryDirectory(prefix="fernpack-") as scratch:
            source = Path(scratch, f"input{suffixes[0]}")
            result = Path(scratch, f"output{suffixes[1]}")
            source.write_bytes(given)
            values = values | {"input": str(source), "output": str(result)}
            words = [_PLACEHOLDER.sub(lambda found: values[found[1]], word) for word in command[1:]]
            start, log = time.perf_counter(), Path(scratch, "log")
            program = str(self._program(command[0]))
            fault = fault_of([program, *words], Path(self.folder), self.time_limit, log)
            seconds = time.perf_counter() - start
            if fault or not result.is_file() or not result.stat().st_size:
                said = log.read_bytes()[-_SHOWN_CHARACTERS:].decode(errors="replace").strip()
                raise ImageError(
                    f"{command[0]} {fault or 'wrote no file'}{': ' * bool(said)}{said}"
                )
            return result.read_bytes(), seconds


def trusted_codec(spec: str) -> ExternalCodec:
    """A store may come from anyone, so the programs that it names are not run on its word."""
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


def _is_file(path: Path) -> bool:
    with suppress(OSError, ValueError):  # an argument may be far too long for a name
        return path.is_file()
    return False


@cache
def _digest(file: Path, changed: int) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
