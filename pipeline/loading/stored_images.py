"""A store's results, as pictures."""

from collections.abc import Iterator, Mapping

from ...codec.core.arrays import Array
from ..errors import RunError, UsageError
from ..files.locations import PathLike
from ..images.held_jpegs import held_picture, holds_jpeg
from ..store.contents import contents_of, selected
from ..store.root import DamageError, open_store
from ..store.segments import Place, read_bitstreams
from .bitstreams import pixels_in
from .forking import warm_up_before_forks


class StoredImages(Mapping[str, Array]):
    """A mapping from each image's name to its decoded pixels, for one codec and target of a store.

    Images whose results failed are not in it. It holds no open file, so it can be pickled, and used
    in forked and spawned processes.

    Args:
        store: The path or URL of the store.
        codec: The codec's label. It may be left out if the store has only one.
        target: The target, such as "bpp=1". It may be left out if the store has only one.

    Raises:
        UsageError: There is no store there, or the codec and target do not pick out one set.
        RunError: An image is looked up whose bitstream is damaged.

    Example:
        >>> from fernpack.pipeline import StoredImages
        >>> from fernpack import workflows
        >>> _ = workflows.run("photos", codecs=["jpeg", "webp"], bpp=1, store="both.zarr")
        >>> {pixels.dtype.name for pixels in StoredImages("both.zarr", "webp").values()}
        {'uint8'}
    """

    def __init__(
        self, store: PathLike, codec: str | None = None, target: str | None = None
    ) -> None:
        warm_up_before_forks()
        contents = contents_of(open_store(store))
        rows = selected(contents, codec, target)
        for kind in ("codec", "target"):
            if len(found := rows[kind].unique()) > 1:
                raise UsageError(f"name one of the store's {kind}s: {', '.join(found)}")
        specs = (contents.view.labels[label].spec for label in rows["codec"])
        self._store = contents.store
        self._spec = next(specs, "")
        rows = rows[rows["status"] == "ok"]
        self._reading = contents.exact_reading
        self._numbers = {name: number for number, name in enumerate(rows["image"])}
        self._segments = rows["segment"].tolist()
        self._facts = rows[["offset", "bytes", "crc32", "channels"]].to_numpy()

    def __getitem__(self, name: str) -> Array:
        number = self._numbers[name]
        *place, channels = self._facts[number].tolist()
        try:
            (data,) = read_bitstreams(self._store, [Place(self._segments[number], *place)])
        except DamageError as damage:
            raise RunError(f"{name}: the store is damaged ({damage})") from None
        if holds_jpeg(data):
            return (picture := held_picture(data, self._reading)).read(picture.whole)
        return pixels_in(data, self._spec, channels)

    def __contains__(self, name: object) -> bool:
        return name in self._numbers

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)
