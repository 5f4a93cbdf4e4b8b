"""What a reader does with the report, in a real browser."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from playwright.sync_api import expect

from fernpack import workflows
from fernpack.pipeline.report.wording import bytes_text, time_text
from support import pictures

pytestmark = pytest.mark.slow

CODECS = ["jpeg", "webp", "jpeg2000"]
PHONE = {"has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def lossy(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lossy")
    pictures.make_corpus(folder / "in/sub", 13)
    pictures.make_corpus(folder / "in", 1, first=20)
    job = {"codecs": CODECS, "psnr": [28, 32, 36], "store": folder / "a.zarr", "report": True}
    return workflows.run(folder / "in", client=client, **job)


@pytest.fixture(scope="module")
def lossless(client, tmp_path_factory):
    """WebP cannot take the one 16-bit image."""
    folder = tmp_path_factory.mktemp("lossless")
    pictures.make_corpus(folder / "in", 4)
    pictures.save(folder / "in/deep.png", pictures.deep())
    job = {"codecs": ["png", "zstd", "webp"], "store": folder / "a.zarr", "report": True}
    return workflows.run(folder / "in", lossless=True, client=client, **job)


def selected(page, control):
    return page.locator(f"#{control} option:checked").inner_text()


def column(page, heading):
    """The image table's figures, by name."""
    headings = page.locator("#images th").all_inner_texts()
    names = page.locator("#images tbody .link").all_inner_texts()
    cells = page.locator(f"#images td:nth-child({headings.index(heading) + 1})").all_inner_texts()
    return {
        name: float(re.sub("[^0-9.]", "", cell) or "nan") * (-1) ** ("fewer" in cell)
        for name, cell in zip(names, cells, strict=True)
    }


def test_each_codecs_worst_image_is_in_the_viewer_and_opens_by_its_name(visit, lossy):
    page = visit(lossy.report)
    expect(page.locator("#viewer-limit")).to_contain_text("holds 8 of the 14 images")
    expect(page.locator("#worst li")).to_have_count(3)
    for codec in CODECS[:2]:
        rates = column(page, codec)
        worst = max(rates, key=rates.get)
        page.select_option("#picture", index=7)
        page.locator("#images").get_by_role("button", name=worst, exact=True).click()
        assert selected(page, "picture") == worst
        expect(page.locator("#frame")).to_be_in_viewport()
        page.locator(f"#worst li:has-text('for {codec}:') button").click()
        assert (selected(page, "picture"), selected(page, "right")) == (worst, codec)


def test_the_reader_picks_the_target_and_unequal_rates_are_pointed_out(visit, lossy):
    page = visit(lossy.report)
    page.select_option("#left", label="jpeg")
    page.select_option("#right", label="webp")
    rows = lossy.results.set_index(["image", "target", "codec"]).sort_index()
    sources = set()
    for target in ("psnr=28", "psnr=36"):
        page.select_option("#target", target)
        sizes = rows.loc[selected(page, "picture"), target]["bytes"]
        more = round(100 * (sizes["jpeg"] / sizes["webp"] - 1))
        expect(page.locator("#unequal")).to_contain_text(f"left picture has {more}% more bytes")
        expect(page.locator("#caption")).to_contain_text(f"Right: webp, {target}")
        sources.add(page.get_attribute("#right-picture", "src"))
    assert len(sources) == 2
    page.select_option("#left", label="webp")
    expect(page.locator("#unequal")).to_be_hidden()


def test_a_photograph_is_shown_whole_and_a_crop_is_named(visit, client):
    pictures.save(Path("in/a.png"), np.tile(pictures.grey(), (6, 7)))
    pictures.save(Path("in/b.png"), np.tile(pictures.grey(), (2, 10)))
    page = visit(workflows.run("in", codecs="jpeg", quality=50, report=True, client=client).report)
    page.select_option("#picture", label="a.png")
    expect(page.locator("#right-picture")).to_have_js_property("naturalWidth", 784)
    page.select_option("#picture", label="b.png")
    expect(page.locator("#caption")).to_contain_text("the middle 1024\xd7192 of the 1120\xd7192")
    assert "1 codec," in page.inner_text("header")
    assert not re.search(r"\b1 (images|codecs|results)", page.inner_text("body"))


@pytest.mark.parametrize("anchor", CODECS)
def test_every_figure_of_the_answer_stands_in_a_table(visit, lossy, anchor):
    summary = workflows.report(lossy.store, "out", anchor=anchor)
    page = visit("out")
    tables = " ".join(page.locator("#bd-rate table:visible, #times").all_inner_texts())
    figures = re.findall(r"(?<!\d)(?!95% int)[\d.]+(?:%| times)", page.inner_text("#answer"))
    assert len(figures) >= 3
    assert [each for each in figures if each not in tables] == []
    marked = page.locator("#bd-rate table").first.locator("tr:has(td:nth-child(2).best)")
    assert marked.locator(".label").inner_text()[1:] == summary["leaders"]["psnr"]["codec"]
    for codec, each in summary["bd_rate"].items():
        row = page.locator("#bd-rate table").first.locator(
            "tr", has_text=re.compile(f"^.{codec}(?!2000)")
        )
        expect(row).to_contain_text(f"{each['psnr']['images']} images")
    assert "In the folder ." not in page.inner_text("body")


def test_lossless_codecs_are_compared_on_the_images_that_they_share(visit, lossless):
    page, rows = visit(lossless.report), lossless.results.query("image != 'deep.png'")
    totals = rows.groupby("codec")["bytes"].sum().sort_values()
    assert list(totals.index[:2]) == ["webp", "png"]
    gain = bytes_text(100 * (totals["webp"] / totals["png"] - 1))
    assert page.inner_text("h1").startswith(
        f"Lossless, WebP needs the fewest bytes: {gain} than PNG (in all, on the 4 images that "
        "they all could take, leaving out 1)"
    )
    expect(page.locator("#ranking-1 tr:has(.best)")).to_contain_text(f"{totals['webp']:,}{gain}")


def test_a_lossless_report_has_sizes_and_no_empty_figures(visit, lossless):
    page = visit(lossless.report)
    expect(page.locator("#sizes .scatterlayer .point")).to_have_count(6)
    expect(page.locator("#curves-section")).to_be_hidden()
    assert [path.name for path in Path(lossless.report).glob("*.svg")] == ["sizes-lossless.svg"]
    rows = lossless.results.query("codec == 'png'")
    assert column(page, "png") == dict(zip(rows["image"], rows["bytes"], strict=True))
    expect(page.locator("#caption")).to_contain_text("no error")
    assert not re.search(r"\binf\b", page.inner_text("body"))


def test_after_back_the_controls_and_the_plots_agree(visit, lossy):
    page = visit(lossy.report)
    for control, value in {"metric": "ssim", "speed-metric": "ssim", "view": "error"}.items():
        page.select_option(f"#{control}", value)
    page.check("#log-rate")
    page.fill("#filter", "photo3")
    page.get_by_role("link", name="psnr.svg", exact=True).click()
    page.wait_for_url("**/psnr.svg")
    page.go_back()
    assert [selected(page, each) for each in ("metric", "speed-metric")] == ["SSIM", "SSIM"]
    expect(page.locator("#curves .ytitle")).to_have_text("SSIM")
    expect(page.locator("#speed .ytitle")).to_contain_text("at equal SSIM")
    assert page.is_checked("#log-rate")
    assert page.evaluate("curves.layout.xaxis.type") == "log"
    assert "error" in page.get_attribute("#right-picture", "src")
    expect(page.locator("#images tbody tr")).to_have_count(1)


def test_the_keyboard_moves_a_zoomed_picture(visit, lossy):
    page = visit(lossy.report)
    page.select_option("#zoom", "32")
    page.focus("#zoom")
    for key in ("Tab", "ArrowRight", "ArrowUp"):
        page.keyboard.press(key)
    expect(page.locator("#right-picture")).to_have_css("left", f"{-640 - 96}px")
    expect(page.locator("#right-picture")).to_have_css("top", f"{-640 + 96}px")


def test_on_a_phone_a_finger_scrolls_past_a_plot_and_names_stay_in_view(visit, lossy):
    page = visit(lossy.report, 390, **PHONE)
    page.locator("#curves").scroll_into_view_if_needed()
    box, start = page.locator("#curves").bounding_box(), page.evaluate("scrollY")
    screen = page.context.new_cdp_session(page)
    for step in range(8):
        point = {"x": box["x"] + 200, "y": box["y"] + 250 - 20 * step}
        kind = "touchMove" if step else "touchStart"
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_function(f"scrollY > {start + 50}")
    for table in ("#images", "#bd-rate table"):
        first = page.locator(table).first
        assert first.evaluate(
            "table => (table.parentNode.scrollBy(999, 0), table.parentNode.scrollLeft)"
        )
        assert first.locator("td").first.bounding_box()["x"] >= 0


def test_turning_a_phone_lays_the_plots_out_again(visit, lossy):
    def geometry(page):
        return page.evaluate(
            "[...document.querySelectorAll('.plot .nsewdrag, .plot .legend')].map((each) => "
            "['x', 'width', 'height'].map((key) => Math.round(each.getBoundingClientRect()[key])))"
        )

    turned = visit(lossy.report, 390, **PHONE)
    for width in (844, 390):
        turned.set_viewport_size({"width": width, "height": 900})
        turned.wait_for_function(f"speed.layout.width == {width - 32}")
        assert geometry(turned) == geometry(visit(lossy.report, width, **PHONE))


def test_images_sort_by_any_metric_and_downloads_are_named(visit, lossy):
    page = visit(lossy.report)
    by_psnr = column(page, "webp")
    page.select_option("#images-metric", "ssim")
    page.locator("#images").get_by_role("button", name="webp").click()
    by_ssim = column(page, "webp")
    assert by_ssim != by_psnr
    assert list(by_ssim.values()) == sorted(by_ssim.values())
    mean = lossy.summary["bd_rate"]["webp"]["ssim"]["mean"]
    assert np.mean(list(by_ssim.values())) == pytest.approx(mean, abs=0.1)
    for plot, name in {"curves": "psnr-mean.svg", "speed": "bytes-against-time-psnr.svg"}.items():
        with page.expect_download() as download:
            page.locator(f"#{plot} .modebar-btn").first.dispatch_event("click")
        assert download.value.suggested_filename == name


def test_the_trend_marks_a_new_baseline_and_a_broken_run(visit, client, photos):
    def evaluate(spec, **options):
        job = {"source": "photos", "codecs": {"ours": spec}, "bpp": [1, 2.5]}
        Path("job.yaml").write_text(yaml.safe_dump(job))
        return workflows.evaluate("job.yaml", client=client, **options)

    evaluate("webp")
    loss = evaluate("jpeg", accept=True)["labels"]["ours"]["loss"]["mean"]
    shutil.rmtree(photos)
    evaluate("jpeg")
    page = visit("results-report")
    expect(page.locator("#verdict h1")).to_have_text("Verdict: broken")
    for text in ("accepted as the new baseline", "broken", "bytes at equal PSNR"):
        expect(page.locator("#trend")).to_contain_text(text)
    assert page.evaluate("trend.data[0].y") == [0, loss, None, 0, None]
    assert json.loads(Path("results-report/evaluation.json").read_text())["verdict"] == "broken"


def test_figures_are_in_plain_english():
    ratios = 0.001, 0.37, 1.01, 1.94, 1234
    assert list(map(time_text, ratios)) == [
        "99.9% less time",
        "63% less time",
        "about as long",
        "1.9 times as long",
        "1,234 times as long",
    ]
    assert list(map(bytes_text, (-0.04, -0.06))) == ["the same bytes", "0.1% fewer bytes"]
