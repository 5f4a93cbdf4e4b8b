import ast
import importlib.util
import re
from collections import Counter
from pathlib import Path

import pytest

from fernpack import codec, pipeline, workflows
from support.commands import python

ROOT = Path(__file__).parent.parent
# Each part of a package may import only those before it.
LAYERS = {
    "codec": "errors core entropy container formats mapping images decoding metrics rate encoders "
    "encoding specs tiles",
    "pipeline": "errors results files config extensions images remainders metrics compiling "
    "adapters store loading sources statistics report conversion restoring",
    "workflows": "jobs cluster stores running converting restoring evaluating cli",
}
# What the pipeline and the workflows may import of the codec.
INTERFACES = {"", "images", "specs", "tiles", "metrics", "core"}
FOREIGN = {
    "codec": ("pipeline", "workflows", "dask", "distributed", "zarr", "PIL"),
    "pipeline": ("workflows", "dask", "distributed"),
    "workflows": (),
}


def imports_of(path):
    """Modules, without `fernpack.` before ours."""
    package = ".".join(("fernpack", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                place = ROOT.joinpath(*module.split(".")[1:], alias.name)
                is_module = place.is_dir() or place.with_suffix(".py").is_file()
                yield (module + f".{alias.name}" * is_module).removeprefix("fernpack.")


def is_allowed(importer, imported):
    ours, theirs = [*importer.split("."), "", ""], [*imported.split("."), "", ""]
    if theirs[0] in FOREIGN[ours[0]]:
        return False
    if ours[0] != theirs[0]:
        return theirs[0] != "codec" or theirs[1] in INTERFACES
    if ours[1] == "__init__" or (ours[1], theirs[1]) == ("cli", ""):  # the public names
        return True
    if ours[1] == theirs[1] == "formats":
        return theirs[2] in (ours[2], "shared", "interface")
    layers = LAYERS[ours[0]].split()
    return layers.index(theirs[1]) <= layers.index(ours[1])


def test_the_import_rules_hold():
    pairs = {
        (".".join(path.relative_to(ROOT).with_suffix("").parts), imported)
        for folder in FOREIGN
        for path in (ROOT / folder).rglob("*.py")
        for imported in imports_of(path)
    }
    assert ("codec.encoders.quadtree.paper", "codec.formats.quadtree_paper") in pairs
    assert not is_allowed("pipeline.metrics.added", "pipeline.adapters")
    assert not is_allowed("workflows.cluster.runner", "workflows.running.command")
    assert [pair for pair in pairs if not is_allowed(*pair)] == []


DECODE = """
import sys
from fernpack.workflows.cli import main
main(["decode", sys.argv[1], "out.png"], standalone_mode=False)
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("file", "own"),
    [("wavelet", "wavelet_logistic"), ("region", "region_tuned"), ("dct-objects", "dct")],
)
def test_decoding_imports_no_encoder_and_no_other_format(file, own):
    loaded = python(DECODE, ROOT / f"tests/conformance/{file}.fern").split()
    parts = [
        [*name.split("."), "", ""][2:4] for name in loaded if name.startswith("fernpack.codec")
    ]
    assert not {"encoders", "encoding", "rate", "specs", "tiles"} & {part for part, _ in parts}
    assert {name for part, name in parts if part == "formats"} == {"", "interface", "shared", own}


def test_the_command_line_starts_without_the_heavy_libraries():
    loaded = python("import sys, fernpack.workflows.cli; print(*sys.modules)").split()
    assert not {"numpy", "numba", "pandas", "dask", "zarr"} & set(loaded)


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (codec, "DecodeError Info SpecError TargetError decode encode info"),
        (pipeline, "Baseline Option Span StoredImages ZarrCodec register_plugins"),
        (workflows, "Outcome RunError UsageError evaluate export report run status verify"),
        (pipeline, "Metric measure"),
        (workflows, "Conversion convert drop compact"),
        (workflows, "Restoration manifest restore"),
        (codec, "decode_jpeg encode_jpeg"),
    ],
)
def test_what_was_released_is_still_public(package, names):
    assert set(names.split()) <= {
        name for name in package.__all__ if callable(getattr(package, name))
    }


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_page_and_heading_that_is_named_exists():
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        text = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.S)
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            assert not anchor or anchor in anchors_in(target), f"{page.name}: {name}#{anchor}"


def test_the_index_names_every_page_of_the_guide_and_the_reference():
    index = (ROOT / "docs/README.md").read_text(encoding="utf-8")
    pages = [*ROOT.glob("docs/guide/*.md"), *ROOT.glob("docs/reference/*.md")]
    assert [page.name for page in pages if f"{page.parent.name}/{page.name}" not in index] == []


def test_a_class_name_has_one_meaning():
    """Only classes that play the same part in several methods or formats share a name."""
    files = (file for package in LAYERS for file in (ROOT / package).rglob("*.py"))
    nodes = (node for file in files for node in ast.parse(file.read_bytes()).body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    shared = {name for name, count in names.items() if count > 1 and not name.startswith("_")}
    assert shared == {"Encoder", "Header", "Parsed", "Setup"}
