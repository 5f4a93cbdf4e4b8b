"""The report, in a real browser with no network."""

import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from playwright.sync_api import expect, sync_playwright

from fernpack import workflows
from support import pictures
from support.commands import invoke

HOSTILE = "<img src=x onerror=alert(1)>{{7}}$a^$"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser):
    context, faults = browser.new_context(offline=True), []

    def visit(folder, width=1200):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("pageerror", "dialog", "requestfailed"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(Path(folder, "index.html").absolute().as_uri())
        return page

    yield visit
    context.close()
    assert faults == []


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


@pytest.mark.parametrize("width", [1200, 380])
def test_every_part_is_drawn_within_the_window_and_names_stay_text(visit, report, width):
    page = visit(report, width)
    for plot, lines in {"curves": 3, "speed": 3, "trend": 3, "traces": 8}.items():
        expect(page.locator(f"#{plot} .scatterlayer .trace")).to_have_count(lines)
    for part in ("#curves .legend", "#bd-rate", "#images", "#faults"):
        expect(page.locator(part)).to_contain_text(HOSTILE)
    expect(page.locator("#faults")).to_contain_text("the file is empty")
    expect(page.locator("pre")).to_contain_text("job.yaml")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_table_sorts_filters_and_leads_to_an_image_s_curves(visit, report):
    page = visit(report)

    def rates():
        cells = page.locator("#images tbody td:nth-child(4)").all_inner_texts()
        return [float(cell.rstrip("%")) for cell in cells if cell != "-"]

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


def test_the_slider_shows_each_view(visit, report):
    page = visit(report)
    for view in ("error", "partition", "decoded"):
        page.select_option("#view", view)
        assert view in page.get_attribute("#coded", "src")
        expect(page.locator("#coded")).to_have_js_property("naturalWidth", 64)
    page.fill("#slider", "20")
    assert "80%" in page.evaluate("getComputedStyle(original).clipPath")
    page.select_option("#codec", "jpeg2000")
    expect(page.locator("#view [value=partition]")).to_be_disabled()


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
