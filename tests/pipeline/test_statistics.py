import bjontegaard
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from fernpack.pipeline.statistics.bjontegaard import efficient_curves, quality_deltas, rate_deltas
from fernpack.pipeline.statistics.bootstrap import mean_intervals
from fernpack.pipeline.statistics.published import read_curves
from fernpack.pipeline.statistics.summary import analyse

ANCHOR = [(1000, 30), (2000, 33), (4000, 36), (8000, 39)]
HALF = [(size // 2, psnr) for size, psnr in ANCHOR]


def rows(image, codec, points):
    """A point of None is a failed row."""
    return [
        {
            "image": image,
            "codec": codec,
            "target": f"quality={number}",
            "status": "ok" if point else "failed",
            **dict.fromkeys(("bytes", "bpp"), point[0] if point else 0),
            **dict.fromkeys(("psnr", "psnr_y"), point[1] if point else np.nan),
            "ssim": 1 - 10 ** (-point[1] / 30) if point else np.nan,
            **dict.fromkeys(("ms_ssim", "encode_seconds", "decode_seconds"), np.nan),
        }
        for number, point in enumerate(points)
    ]


def summary_of(**tests):
    table = [
        row
        for name, test in tests.items()
        for each in (("old", ANCHOR), ("new", test))
        for row in rows(name, *each)
    ]
    return analyse([pd.DataFrame(table)], "old").summary


steps = st.lists(st.tuples(st.floats(0.05, 1), st.floats(0.1, 4)), min_size=3, max_size=7)


@pytest.mark.filterwarnings("ignore:Insufficient curve overlap")
@given(steps, steps)
def test_deltas_match_the_bjontegaard_package(one, other):
    points = [(np.exp(x), 25 + y) for each in (one, other) for x, y in [np.cumsum(each, axis=0).T]]
    curves = [efficient_curves(rates[None], qualities[None]) for rates, qualities in points]
    for ours, theirs in ((rate_deltas, bjontegaard.bd_rate), (quality_deltas, bjontegaard.bd_psnr)):
        (value,), (reason,) = ours(*curves)
        assume(not reason)
        expected = theirs(*points[0], *points[1], method="pchip", require_matching_points=False)
        assert value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("points", "dropped"),
    [
        (HALF[::-1], 0),
        ([*HALF, (3000, 31)], 1),  # not monotone
        ([*HALF, HALF[-1], HALF[-1], (9000, 39)], 3),  # it has stopped improving
        ([*HALF, (20_000, np.inf)], 1),
    ],
)
def test_an_awkward_curve_gets_the_right_answer(points, dropped):
    summary = summary_of(a=points)
    for metric in ("psnr", "ssim"):
        average = summary["bd_rate"]["new"][metric]
        assert average["mean"] == pytest.approx(-50)
        assert average.get("points_dropped", 0) == dropped
    assert summary["bd_psnr"]["new"]["psnr"]["mean"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        ([(1000, 40), (2000, 45)], "do not overlap"),
        ([(1000, 38.5), (2000, 45)], "barely overlap"),
        ([(1000, 33)], "fewer than two"),
        ([(1000, 33)] * 4, "fewer than two"),
        ([(1000, np.inf), (2000, np.inf)], "lossless"),
        ([*HALF[:3], None], "failed"),
    ],
)
def test_a_curve_with_no_answer_gets_its_reason(points, reason):
    average = summary_of(a=points)["bd_rate"]["new"]["psnr"]
    assert (average["mean"], average["images"]) == (None, 0)
    assert reason in average["reason"]


def test_codecs_are_compared_on_their_common_images_and_by_folder():
    summary = summary_of(**{"x/a": HALF, "x/b": [None] * 4, "y/z/a": ANCHOR})
    average = summary["bd_rate"]["new"]["psnr"]
    assert (average["mean"], average["images"], average["low"]) == (pytest.approx(-25), 2, None)
    assert [("failed" in why, count) for why, count in average["left_out"].items()] == [(True, 1)]
    assert {point["images"] for curve in summary["curves"].values() for point in curve} == {2}
    by_folder = {
        name: each["bd_rate"]["new"]["psnr"]["mean"] for name, each in summary["folders"].items()
    }
    assert by_folder == pytest.approx({"x": -50, "y/z": 0})
    assert "too small" in summary["bd_rate"]["new"]["ms_ssim"]["reason"]


def test_intervals_are_seeded_paired_and_near_scipy_s():
    values = np.random.default_rng(1).exponential(size=40)
    intervals = mean_intervals(np.column_stack([values, values + 1]))
    theirs = stats.bootstrap([values], np.mean, method="percentile", rng=0).confidence_interval
    assert intervals[0] == pytest.approx(theirs, abs=0.03)
    assert intervals[1] == pytest.approx(intervals[0] + 1)
    assert mean_intervals(values[:, None])[0] == pytest.approx(intervals[0])


def test_published_curves_are_read_as_people_type_them(tmp_path, caplog):
    path = tmp_path / "curves.csv"
    path.write_text("Codec,BPP,MS SSIM\nVTM,0.2,0.9\nVTM,0.4,0.95\nVMT,0.8,0.98\n")
    assert [point["ms_ssim"] for point in read_curves(path)["VTM"]] == [0.9, 0.95]
    assert caplog.messages == [f"{path}: one point makes no curve: VMT"]
