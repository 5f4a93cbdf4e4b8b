"""Other tools read what fernpack wrote."""

import io
import multiprocessing
import pickle
from operator import getitem
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import zarr
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline import StoredImages, ZarrCodec, register_plugins
from support import pictures
from support.commands import python
from support.pictures import colour, deep, grey, largest_error

RGBA = np.dstack([colour(), pictures.labels()])


@pytest.fixture(autouse=True)
def _plugins():
    register_plugins()


@pytest.mark.parametrize(
    ("pixels", "mode"), [(grey(), "L"), (colour(), "RGB"), (RGBA, "RGBA"), (deep(), "I;16")]
)
def test_pillow_saves_and_opens(pixels, mode):
    Image.fromarray(pixels).save("a.fern", lossless=True, icc_profile=b"profile")
    with Image.open("a.fern") as image:
        assert (image.format, image.mode, image.info["icc_profile"]) == ("FERN", mode, b"profile")
        assert largest_error(np.asarray(image), pixels) == 0


def test_pillow_takes_a_codec_and_a_target_and_refuses_in_its_own_way():
    Image.fromarray(colour()).save(out := io.BytesIO(), "FERN", codec="wavelet", psnr=33)
    assert out.getvalue() == codec.encode(colour(), "wavelet", psnr=33)
    for data in (out.getvalue()[:-9], codec.encode(deep(bands=5), lossless=True)):
        with pytest.raises(OSError, match=r"cut short|truncated|no mode|checksum"):
            Image.open(io.BytesIO(data)).load()


@pytest.mark.parametrize(("asked", "factor"), [((14, 9), 8), ((28, 24), 2), ((111, 1), 1)])
def test_a_draft_is_decoded_at_a_reduced_size(asked, factor):
    data = codec.encode(colour(95, 112), psnr=35)
    image = Image.open(io.BytesIO(data))
    assert image.draft("RGB", asked) == ("RGB", (0, 0, 112 / factor, 95 / factor))
    assert np.array_equal(image, codec.decode(data, reduce=factor))


@pytest.mark.parametrize("holds_jpeg", [False, True])
def test_saving_an_opened_file_again_loses_nothing(holds_jpeg):
    jpeg = pictures.save(Path("a.jpg"), colour()).read_bytes()
    data = codec.encode_jpeg(jpeg) if holds_jpeg else codec.encode(colour(), psnr=45)
    image = Image.open(io.BytesIO(data))
    image.save("same.fern")
    assert Path("same.fern").read_bytes() == data
    image.putpixel((0, 0), (1, 2, 3))
    image.save("changed.fern")
    assert np.array_equal(Image.open("changed.fern"), image)


def test_a_thumbnail_of_an_exact_mask_has_no_new_values():
    image = Image.open(io.BytesIO(codec.encode(pictures.labels(), lossless=True)))
    image.thumbnail((14, 12), Image.Resampling.NEAREST)
    assert set(np.unique(image)) <= {0, 7, 255}


AFTER_FORKING = """
import os, sys
from PIL import Image
from fernpack.codec.core.kernel_cache import KernelCache
from fernpack.pipeline import register_plugins

register_plugins()
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
KernelCache.load_overload = None  # The child fails if it needs any kernel that it was not given.
print(*(Image.open(name).convert("RGB").size for name in sys.argv[1:]))
"""


@pytest.mark.slow
def test_a_forked_process_has_its_decoders_already(convert, photos):
    pictures.save(photos / "a.jpg", colour(), quality=95)
    pictures.save(photos / "b.png", pictures.labels())
    convert(photos, "lossy", psnr=38), convert(photos, "exact", lossless=True)
    pictures.save(
        photos / "c.png",
        np.random.default_rng(0).integers(0, 256, (20, 20, 3), "u1").repeat(4, axis=1),
    )
    convert(photos, "fast", codecs="auto:decoder=fast", lossless=True)
    files = list(Path().glob("*/*.fern"))
    assert python(AFTER_FORKING, *files).count("(") == len(files) > 8


def test_a_fork_compiles_nothing(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("empty").absolute()))
    assert python(AFTER_FORKING) == "\n"
    assert list(Path("empty").rglob("*.nbc")) == []


@pytest.mark.parametrize("pixels", [colour(), RGBA, deep(bands=5, dtype=np.int16)])
def test_imageio_writes_and_reads(pixels):
    iio.imwrite("a.fern", pixels, lossless=True)
    for source in ("a.fern", Path("a.fern").read_bytes()):
        assert largest_error(iio.imread(source), pixels) == 0
    assert iio.improps("a.fern").shape == pixels.shape
    assert np.array_equal(iio.imread(iio.imwrite("<bytes>", grey(), extension=".png")), grey())


@pytest.mark.parametrize(
    ("values", "chunks"),
    [
        (deep(), (64, 64)),
        (colour(), (40, 112, 3)),
        (np.moveaxis(deep(bands=5, dtype=np.int16), -1, 0), (2, 64, 64)),
        (deep(30, 40).reshape(-1, 2, 2).repeat(3, 2), (300, 2, 6)),
    ],
)
@pytest.mark.parametrize("bound", [None, 2])
def test_a_zarr_array_keeps_its_bound(values, chunks, bound):
    serializer = ZarrCodec(max_error=bound)
    zarr.create_array("a", data=values, chunks=chunks, serializer=serializer, compressors=None)
    assert largest_error(zarr.open("a")[:], values) == (bound or 0)


def test_zarr_finds_the_codec_with_no_import():
    zarr.create_array("a", data=deep(), serializer=ZarrCodec(), compressors=None)
    assert '"name": "fernpack"' in Path("a/zarr.json").read_text()
    assert int(python("import zarr; print(zarr.open('a')[:].sum())")) == deep().sum()


@pytest.mark.parametrize(
    ("values", "settings", "cause"),
    [
        (np.ones((8, 8), np.int64), {}, "not int64"),
        (np.ones(8, "u1"), {}, "two of the array's 1 axes"),
        (grey(), {"codec": "nosuch"}, "unknown codec"),
        (grey(), {"max_error": 1, "psnr": 30}, "one target"),
    ],
)
def test_an_array_that_cannot_be_coded_is_refused_at_once(values, settings, cause):
    with pytest.raises(Exception, match=cause):
        zarr.create_array(
            "a", shape=values.shape, dtype=values.dtype, serializer=ZarrCodec(**settings)
        )


def test_a_chunk_of_another_array_is_refused():
    zarr.create_array("a", data=grey(), serializer=ZarrCodec(), compressors=None)
    Path("a/c/0/0").write_bytes(codec.encode(deep(), lossless=True))
    with pytest.raises(codec.DecodeError, match="does not hold uint8"):
        zarr.open("a")[:]


def test_stored_images_pickle_and_work_in_loader_processes(client, photos):
    (photos / "broken.png").write_text("no image")
    workflows.run(photos, codecs=["auto", "png"], lossless=True, client=client)
    with pytest.raises(workflows.UsageError, match="auto, png"):
        StoredImages("results.zarr")
    names = [f"photo{number}.png" for number in range(3)]
    for label, method in (("auto", "fork"), ("png", "spawn")):
        images = pickle.loads(pickle.dumps(StoredImages("results.zarr", label, "lossless")))
        assert (list(images), images.get("broken.png")) == (names, None)
        assert images[names[0]].shape == (64, 64, 3)  # before the fork
        with multiprocessing.get_context(method).Pool(1) as pool:
            loaded = pool.starmap_async(getitem, [(images, name) for name in names]).get(120)
        for name, pixels in zip(names, loaded, strict=True):
            assert np.array_equal(pixels, Image.open(photos / name))


AFTER_COMPILING = """
import gc, sys
from pathlib import Path
import numba
sys.path.append(sys.argv[1])
from fernpack import codec
from fernpack.workflows.cli import main
from support import pictures, specs

def kernels():
    found = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(each.__module__, each.__name__, kinds) for each in found for kinds in each.signatures}

main(["compile"], standalone_mode=False)
before = kernels()
for file in Path(sys.argv[1], "conformance").glob("*.fern"):
    codec.decode(file.read_bytes(), scale=2), codec.decode(file.read_bytes())
for spec in specs.EVERY:
    codec.decode(codec.encode(pictures.colour(), spec, bpp=2))
for pixels in (pictures.deep(bands=5), pictures.deep(dtype="i2"), pictures.screen()):
    codec.encode(pixels, psnr=45), codec.encode(pixels, max_error=2)
print(len(before) > 50, [each for each in kernels() - before if each[0].startswith("fernpack")])
"""


@pytest.mark.slow
@pytest.mark.extra
def test_nothing_is_left_to_compile_after_the_command():
    assert python(AFTER_COMPILING, Path(__file__).parent.parent).endswith("True []\n")
