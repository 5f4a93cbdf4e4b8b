"""A converted data set has its source's kind and layout, and pictures that meet the target."""

import io
import tarfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import tifffile
import zarr
from PIL import Image

from fernpack import codec, workflows
from fernpack.workflows.cli.converting import _size
from support import data_sets, pictures
from support.commands import invoke, invoke_json
from support.data_sets import file_of, files_under, members_of, photo, samples, write_tar


def counts(conversion):
    return conversion.converted, conversion.kept, conversion.failed


def test_a_folder_keeps_its_layout_and_all_that_cannot_be_bettered(convert):
    pictures.save(Path("in/sub/a.png"), photo(0))
    pictures.save(Path("in/sub/a.bmp"), photo(1))
    pictures.save(Path("in/b.png"), photo(2))
    pictures.save(Path("in/small.webp"), photo(3), quality=20)
    tifffile.imwrite("in/stack.tif", np.array([pictures.deep(), ~pictures.deep()]))
    Path("in/broken.png").write_bytes(file_of(photo(4))[:200])
    Path("in/b.json").write_text("{}")
    before = files_under("in")
    done, after = convert("in", "out", lossless=True), files_under("out")
    assert (done.converted, done.kept_because) == (5, {"smaller": 1, "not_coded": 1})
    assert (done.source_bytes, done.bytes) == tuple(
        sum(map(len, each.values())) for each in (before, after)
    )
    for name, pixels in {
        "sub/a.png.fern": photo(0),
        "sub/a.bmp.fern": photo(1),
        "b.fern": photo(2),
        "stack.tif/0.fern": pictures.deep(),
        "stack.tif/1.fern": ~pictures.deep(),
    }.items():
        assert pictures.largest_error(codec.decode(after.pop(name)), pixels) == 0
    assert after == {name: before[name] for name in ("b.json", "broken.png", "small.webp")}
    assert files_under("in") == before
    assert convert("in", "out", lossless=True) == done


@pytest.mark.parametrize("name", ["a.tar", "a.tar.gz", "a.zip"])
def test_an_archive_keeps_its_captions_and_their_order(convert, name):
    members = dict(reversed(samples(0, 3).items()))
    if name.endswith("zip"):
        data_sets.write_zip(name, members)
    else:
        write_tar(name, members, "w:gz" if name.endswith("gz") else "w")
    assert counts(convert(name, f"new-{name}", psnr=35)) == (3, 0, 0)
    new = members_of(f"new-{name}")
    assert list(new) == [each.replace(".png", ".fern") for each in members]
    for number in range(3):
        assert new[f"00{number}.txt"] == members[f"00{number}.txt"]
        assert 35 <= pictures.psnr(codec.decode(new[f"00{number}.fern"]), photo(number)) < 36
    if name == "a.tar":
        with tarfile.open("new-a.tar") as archive:
            assert {(each.mtime, each.mode) for each in archive} == {(1_700_000_000, 0o640)}


def test_a_table_keeps_its_other_columns_and_its_null_cells(convert):
    data_sets.write_parquet("a.parquet", [*data_sets.cells(3), None])
    done = convert("a.parquet", "out", codecs="webp", lossless=True)
    assert (done.converted, list(done.failures)) == (3, [])
    old, new = pq.read_table("a.parquet"), pq.read_table("out/a.parquet")
    assert new.schema.equals(old.schema, check_metadata=True)
    assert (new["label"], new["image"][3].as_py()) == (old["label"], None)
    for number, cell in enumerate(new["image"].to_pylist()[:3]):
        assert cell["path"] == f"{number}.webp"
        assert np.array_equal(Image.open(io.BytesIO(cell["bytes"])), photo(number))


def test_a_list_names_the_new_files(convert, photos):
    Path("a.csv").write_text("path,label\nphotos/photo0.png,cat\nphotos/gone.png,dog\n")
    assert counts(convert("a.csv", "out", codecs="jxl", lossless=True)) == (1, 0, 1)
    rows = Path("out/a.csv").read_text().splitlines()
    assert rows == ["path,label", "photos/photo0.jxl,cat", f"{photos.absolute()}/gone.png,dog"]
    assert list(files_under("out")) == ["a.csv", "photos/photo0.jxl"]


@pytest.mark.parametrize(
    ("zarr_format", "options"), [(2, {}), (3, {}), (3, {"shards": (2, 2, 128, 64)})]
)
def test_an_ome_zarr_keeps_its_levels_attributes_and_labels(convert, zarr_format, options):
    planes = data_sets.write_ome_zarr("in.zarr", zarr_format, **options)
    done = convert("in.zarr", "out.zarr", max_error=2)
    assert done.bytes < 0.7 * done.source_bytes
    old, new = zarr.open_group("in.zarr", mode="r"), zarr.open_group("out.zarr", mode="r")
    scales = old.attrs.get("ome", old.attrs)["multiscales"]
    assert new.attrs.asdict() == {"ome": {"version": "0.5", "multiscales": scales}}
    assert pictures.largest_error(new["0"][:], planes) == 2
    assert pictures.largest_error(new["1"][:], planes[..., ::2, ::2]) == 2
    assert (new["1"].attrs.asdict(), new["1"].shards) == ({"level": 1}, options.get("shards"))
    assert np.array_equal(new["labels/cells/0"], old["labels/cells/0"])


def test_each_image_gets_the_smallest_codec_that_meets_the_target(convert):
    pictures.save(Path("in/photo.bmp"), pictures.colour())
    pictures.save(Path("in/screen.bmp"), pictures.screen())
    sizes = {}
    for name in ("jpegls", "webp"):
        convert("in", name, codecs=name, max_error=3)
        sizes[name] = [len(data) for data in files_under(name).values()]
    done = convert("in", "out", codecs=list(sizes), max_error=3)
    assert done.by_codec == {"jpegls": 1, "webp": 1}
    assert list(map(len, files_under("out").values())) == list(map(min, *sizes.values()))


def test_a_file_that_misses_its_target_is_not_published(convert, photos):
    done = convert(photos, "out", codecs="jpeg", psnr=70)
    assert (done.kept_because, files_under("out")) == ({"off_target": 3}, files_under(photos))


def test_animations_and_exclusions_are_kept(convert, photos):
    frames = [Image.fromarray(photo(number)) for number in range(2)]
    frames[0].save(photos / "moving.png", save_all=True, append_images=frames[1:])
    done = convert(photos, "out", psnr=30, keep="*1.png")
    assert (done.converted, done.kept_because) == (2, {"would_lose": 1, "excluded": 1})


def test_no_member_writes_outside_the_output(convert, tmp_path):
    names = ["../up.png", f"{tmp_path}/absolute.png", "link/through.png"]
    members = {"link": ".."} | {name: file_of(photo(at)) for at, name in enumerate(names)}
    write_tar("deep/in/a.tar", members)
    before = set(files_under("."))
    assert counts(convert("deep/in", "deep/out", lossless=True)) == (3, 0, 0)
    assert set(files_under(".")) - before == {"deep/out/a.tar"}
    assert members_of("deep/out/a.tar")["link"] == ".."


def test_an_output_that_is_not_ours_is_refused(convert, photos):
    Path("mine").mkdir()
    Path("mine/thesis.txt").write_text("precious")
    Path("alias").symlink_to(photos)
    convert(photos, "done", codecs="webp", quality=50)
    before = files_under(".")
    for source, out, cause in [
        (photos, "photos", "inside the source"),
        (photos, "photos/new", "inside the source"),
        (photos, "alias/new", "inside the source"),
        ("photos/**/*.png", "photos/new", "inside the source"),
        (photos, "mine", "holds other data"),
        (photos, "mine/thesis.txt", "must be a folder"),
        (photos, "done", "holds another conversion"),
        (photos, "new.tar", "own kind"),
    ]:
        assert cause in invoke("convert", source, out, "--lossless", code=2).stderr
    assert "needs one target" in invoke("convert", photos, "new", code=2).stderr
    assert files_under(".") == before


def test_a_source_that_has_changed_is_converted_again_from_a_kept_store(convert, photos):
    job = {"codecs": "webp", "quality": 50, "store": "kept.zarr"}
    convert(photos, "out", **job)
    (photos / "photo0.png").unlink()
    pictures.make_corpus(photos, 1, first=3)
    convert(photos, "out", **job)
    assert list(files_under("out")) == [f"photo{number}.webp" for number in range(4)]
    assert workflows.verify("kept.zarr") == []


@pytest.mark.parametrize(
    ("count", "words"),
    [(0, "0 bytes"), (999, "999 bytes"), (1_234, "1.23 kB"), (999_600, "1 MB"), (2e18, "2000 PB")],
)
def test_an_estimate_s_sizes_have_three_digits_and_no_exponent(count, words):
    assert _size(count) == words


def test_an_estimate_writes_nothing_and_brackets_the_truth(client):
    members = {f"{n}.png": file_of(photo(n, 24 + n % 40)) for n in range(120)}
    write_tar("a.tar", members)
    flags = "--codec", "webp", "--quality", 60, "--scheduler", client.scheduler.address
    guess = invoke_json("convert", "a.tar", "out", *flags, "--sample", 30)["estimate"]
    assert list(Path().iterdir()) == [Path("a.tar")]
    words = invoke("convert", "a.tar", "out", *flags).stdout
    truth = Path("out/a.tar").stat().st_size
    assert f"{Path('a.tar').stat().st_size:,} bytes before, {truth:,} after" in words
    assert guess["low"] < truth < guess["high"] < 1.25 * guess["low"]
    assert guess["core_seconds"] > 0
