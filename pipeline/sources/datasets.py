"""Named data sets: those that come with the package, and users' own."""

import importlib.util
import shutil
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Annotated, Any, Self

import pydantic

from ..config.yaml_files import Section, read_yaml
from ..errors import RunError, UsageError, cause_of
from ..files.locations import SILENT_SECONDS, absolute, data_folder, open_binary

FILE_NAME, DEFAULT_SOURCE = "datasets.yaml", "sample"


def _inside_folder(name: str) -> str:
    leads_out = name.startswith(("/", "~")) or ".." in PurePosixPath(name).parts
    if not name or leads_out or {"\\", ":"} & set(name):
        raise ValueError(f"{name!r} must be a plain name, inside the data set's folder")
    return name


_Name = Annotated[str, pydantic.BeforeValidator(str), pydantic.AfterValidator(_inside_folder)]


class _Download(Section):
    url: str
    sha256: Annotated[str, pydantic.StringConstraints(pattern="^[0-9a-fA-F]{64}$", to_lower=True)]


class DataSet(Section):
    description: str = ""
    path: str | None = None
    download: dict[_Name, _Download] = pydantic.Field(default_factory=dict)
    package: str | None = None  # an installed one, in whose folder `files` are
    files: tuple[_Name, ...] = ()

    @pydantic.model_validator(mode="after")
    def _one_origin(self) -> Self:
        origins = [bool(self.path), bool(self.download), bool(self.package and self.files)]
        if sum(origins) != 1:
            raise ValueError(
                "a data set needs one of `path`, `download`, or `package` with `files`"
            )
        return self


def known_datasets(folders: Sequence[Path]) -> dict[str, DataSet]:
    """Return the data sets by lower-case name. A later folder's entry replaces a namesake."""
    known: dict[str, DataSet] = {}
    for folder in (Path(__file__).parent, *folders):
        if (folder / FILE_NAME).is_file():
            for name, entry in read_yaml(folder / FILE_NAME, dict[_Name, DataSet]).items():
                path = entry.path and absolute(entry.path, folder)
                known[name.lower()] = entry.model_copy(update={"path": path})
    return known


def files_of(name: str, dataset: DataSet) -> dict[str, Path]:
    """Return the local files of a data set that has no `path`, downloading any that are missing."""
    if dataset.package:
        folder = _package_folder(dataset.package)
        return {file: folder / file for file in dataset.files}
    folder = data_folder() / name
    return {
        file: _fetched(folder.absolute() / file, origin)
        for file, origin in dataset.download.items()
    }


def _package_folder(package: str) -> Path:
    top, *rest = package.split(".")
    found = importlib.util.find_spec(top)  # For a top-level name, this imports nothing.
    if found is None or found.origin is None:
        raise UsageError(f"the package {top}, which holds the data set, is not installed")
    return Path(found.origin).parent.joinpath(*rest)


def _fetched(path: Path, origin: _Download) -> Path:
    import pooch  # It is slow to import, and seldom needed.

    pooch.get_logger().setLevel("WARNING")
    try:
        downloader: Any = _copy
        if origin.url.startswith(("http:", "https:", "doi:")):
            downloader = pooch.downloaders.choose_downloader(origin.url)
            downloader.kwargs["timeout"] = SILENT_SECONDS
        pooch.retrieve(
            origin.url, f"sha256:{origin.sha256}", path.name, path.parent, downloader=downloader
        )
    except Exception as error:  # each protocol has its own
        raise RunError(
            f"cannot download {path.name} from {origin.url}: {cause_of(error)}"
        ) from error
    return path


def _copy(url: str, destination: str, _pooch: object) -> None:
    with open_binary(url.removeprefix("file://")) as source, Path(destination).open("wb") as file:
        shutil.copyfileobj(source, file)
