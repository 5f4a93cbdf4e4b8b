"""The report, in a real browser with no network."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from matplotlib.colors import to_rgb
from playwright.sync_api import expect
from scipy.spatial.distance import pdist
from skimage.color import rgb2lab

from fernpack import workflows
from fernpack.pipeline.report.styles import styles_of
from support import pictures
from support.commands import invoke

pytestmark = pytest.mark.slow

HOSTILE = "<img src=x onerror=alert(1)>{{7}}$a^$"


@pytest.fixture(scope="module")
def report(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    pictures.make_corpus(folder / "in/sub", 7)
    pictures.save(folder / f"in/{HOSTILE}.png", pictures.grey(64, 64).astype("u2") * 257)
    (folder / "in/broken.png").write_bytes(b"")
    codecs = {
        "ours": "quadtree:improve=local",
        HOSTILE + "</script>|": "webp",
        "jpeg2000": "jpeg2000",
    }
    job = {"source": "in", "codecs": codecs, "bpp": [0.8, 1.5], "gates": {"failed": 6}}
    (folder / "job.yaml").write_text(yaml.safe_dump(job, sort_keys=False))
    for _ in range(2):
        assert workflows.evaluate(folder / "job.yaml", client=client)["verdict"] == "pass"
    return folder / "results-report"


@pytest.mark.parametrize("width", [1200, 390])
def test_every_part_is_drawn_within_the_window_and_names_stay_text(visit, report, width):
    page = visit(report, width)
    for plot, lines in {"curves": 3, "speed": 8, "trend": 3, "traces": 8}.items():
        expect(page.locator(f"#{plot} .scatterlayer .trace")).to_have_count(lines)
    for part in ("#curves .legend", "#bd-rate", "#images", "#faults"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    expect(page.locator("#faults")).to_contain_text("the file is empty")
    expect(page.locator("pre")).to_contain_text("job.yaml")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    plot, legend = (page.locator(each).bounding_box() for each in ("#curves", "#curves .legend"))
    assert plot["y"] < legend["y"] < plot["y"] + plot["height"] - legend["height"]


def test_the_table_sorts_filters_and_leads_to_an_image_s_curves(visit, report):
    page = visit(report)

    def rates():
        cells = page.locator("#images tbody td:nth-child(4)").all_inner_texts()
        return [
            float(cell.split("%")[0]) * (-1) ** ("fewer" in cell) for cell in cells if cell != "-"
        ]

    in_order = sorted(rates())
    assert rates()[:6] == in_order[:3] + in_order[-3:]
    for expected in (in_order, in_order[::-1]):
        page.locator("#images").get_by_role("button", name="ours").click()
        assert rates() == expected
    page.fill("#filter", "PHOTO3")
    page.locator("#images tbody button").click()
    page.select_option("#metric", "ssim")
    expect(page.locator("#curves-subject")).to_have_text("sub/photo3.png")
    expect(page.locator("#curves .ytitle")).to_have_text("SSIM")


def test_it_opens_with_the_verdict_and_the_answer_and_marks_the_best(visit, report):
    page, summary = visit(report), json.loads((report / "summary.json").read_text())
    rates = {codec: each["psnr"]["mean"] for codec, each in summary["bd_rate"].items()}
    best = min(rates, key=rates.get)
    verdict, answer = page.locator("h1").all_inner_texts()
    assert verdict == "Verdict: pass"
    assert answer.startswith(
        f"By PSNR, {best} needs the fewest bytes: {-rates[best]:.0f}% fewer bytes than JPEG 2000"
    )
    assert re.search(r"95% interval .*, and takes .* to encode and .* to decode", answer)
    marked = page.locator("#bd-rate table").first.locator("tr:has(td:nth-child(2).best)")
    expect(marked).to_contain_text(best)
    for text in ("the gate, 1%", "accepted", "date"):
        expect(page.locator("#trend")).to_contain_text(text)


def test_a_label_has_one_colour(visit, report):
    page = visit(report)
    swatches = page.locator(".label:has-text('ours') .swatch, li:has-text('ours:') .swatch")
    colours = swatches.evaluate_all("all => all.map(each => getComputedStyle(each).color)")
    for plot in ("curves", "speed", "trend"):
        colours.append(page.evaluate(f"{plot}.data.find(each => each.name == 'ours').marker.color"))
    assert set(colours) == {"rgb(0, 103, 197)", "#0067c5"}
    assert "#0067c5" in (report / "speed.svg").read_text()


def test_thirteen_colours_can_be_told_apart():
    colours = [to_rgb(style.colour) for style in styles_of("abcdefghijklm").values()]
    assert pdist(rgb2lab(np.array(colours))).min() > 28


def test_the_viewer_compares_any_two_zooms_and_drags(visit, report):
    page = visit(report)
    page.select_option("#left", label="jpeg2000")
    page.select_option("#right", label="ours")
    for view in ("error", "partition", "decoded"):
        page.select_option("#view", view)
        assert view in page.get_attribute("#right-picture", "src")
        expect(page.locator("#right-picture")).to_have_js_property("naturalWidth", 64)
    expect(page.locator("#caption")).to_contain_text("Left: jpeg2000")

    def drag(start, end):
        page.locator("#frame").scroll_into_view_if_needed()
        box = page.locator("#frame").bounding_box()
        page.mouse.move(box["x"] + start * box["width"], box["y"] + 300)
        page.mouse.down()
        page.mouse.move(box["x"] + end * box["width"], box["y"] + 900, steps=4)
        page.mouse.up()

    drag(0.5, 0.25)
    assert "75%" in page.evaluate("getComputedStyle(byId('left-side')).clipPath")
    assert page.evaluate("getSelection().toString()") == ""
    page.select_option("#zoom", "32")
    drag(0.75, 0.5)
    for side in ("left", "right"):
        expect(page.locator(f"#{side}-picture")).to_have_css("width", f"{32 * 64}px")
        expect(page.locator(f"#{side}-picture")).to_have_css("left", f"{-640 - 192}px")
    page.select_option("#right", label="the original")
    expect(page.locator("#view [value=partition]")).to_be_disabled()


def test_published_curves_lie_beside_ours_averaged_by_setting(visit, client, photos):
    outcome = workflows.run(
        photos, codecs=["jpeg", "webp", "avif"], quality=[30, 60, 90], bpp=2, client=client
    )
    points = (each for each in outcome.summary["curves"]["jpeg"] if "quality" in each["target"])
    rows = "".join(
        f"Half;{each['bpp'] / 2};{each['psnr']}\r\n".replace(".", ",") for each in points
    )
    Path("half.csv").write_text("Codec;BPP;PSNR\r\n" + rows, "utf-8-sig")
    invoke(
        "report",
        "results.zarr",
        "--out",
        "out",
        "--curves",
        "half.csv",
        "--codec",
        "jpeg",
        "--codec",
        "webp",
    )
    beside = json.loads(Path("out/summary.json").read_text())["published"]
    assert (list(beside["curves"]), beside["not_by_setting"]) == (["jpeg", "webp", "Half"], [])
    assert beside["bd_rate"]["Half"]["psnr"] == pytest.approx(-50)
    page = visit("out")
    expect(page.locator("#published .scatterlayer .trace")).to_have_count(3)
    expect(page.locator("#published-section")).to_contain_text("averaged by setting")
    assert "Half" in Path("out/published.svg").read_text()
    Path("half.csv").write_text("codec,bpp,psnr\nHalf,none,30")
    assert (
        "line 2"
        in invoke("report", "results.zarr", "--out", "out", "--curves", "half.csv", code=2).stderr
    )


def test_the_figures_and_the_table_are_well_formed(report):
    for name in ("psnr", "ms_ssim", "speed"):
        texts = "".join(ElementTree.parse(report / f"{name}.svg").getroot().itertext())
        assert (HOSTILE in texts) == (name != "ms_ssim")
    rows = [line for line in (report / "bd_rate.md").read_text().splitlines() if line[:1] == "|"]
    assert [row.replace("\\|", "").count("|") for row in rows] == [7] * 4


def test_a_store_whose_images_are_gone_or_all_failed_still_has_a_report(visit, client, photos):
    assert workflows.run(photos, codecs="jpeg", bpp=2, client=client).report is None
    shutil.rmtree(photos)
    invoke("report", "results.zarr", "--out", "gone")
    expect(visit("gone").locator("#caption")).to_contain_text("The original cannot be shown")
    Path("bad.png").write_bytes(b"")
    workflows.run("bad.png", codecs=["jpeg", "webp"], store="bad.zarr", report=True, client=client)
    expect(visit("bad-report").locator("header")).to_contain_text("8 failed")


def test_a_run_with_nothing_new_leaves_the_report_alone(client, photos):
    def written(bpp):
        workflows.run(photos, codecs="jpeg", bpp=bpp, report="out", client=client)
        return Path("out/index.html").stat().st_mtime_ns

    assert written(2) == written(2) < written(3)
