import base64
import csv
import io
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from defusedxml import ElementTree
from matplotlib.colors import to_hex
from matplotlib.image import imread

from markets import InputError
from runs import Results, load, run, sweep
from runs.report.canvas import COLOURS
from tests.support import hedger, put, scenario

NAMES = ["<script>alert(1)</script>", "=1+1", r"_$\frac$ [bold]保険"]
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    hedgers = [hedger(name=n, rebalance=1 + 3 * k, cost=0.001) for k, n in enumerate(NAMES)]
    stresses = [{"name": "@</td><b>", "crash": 0.2}]
    place = tmp_path_factory.mktemp("report") / "out"
    run(scenario(hedgers=hedgers, stresses=stresses), place).report(csv=True)
    return place


def sections(page):
    return re.findall(r'<section id="(\w+)"', Path(page).read_text("utf-8"))


def test_the_finding_comes_first_and_nothing_is_fetched(folder):
    assert sections(folder / "report.html") == [
        *("finding", "comparison", "errors", "fans", "attribution", "effectiveness", "capital"),
        *("cash", "frontier", "stresses", "path", "inputs"),
    ]
    links = re.findall(r'(?:src|srcset|href)="(.{5})', (folder / "report.html").read_text("utf-8"))
    assert set(links) == {"data:"}


def test_names_stay_text_in_the_page_its_charts_and_the_csv(folder):
    page = (folder / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert "<b>" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in page
    for encoded in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)', page):
        chart = ElementTree.fromstring(base64.b64decode(encoded))
        assert set(NAMES) <= set(chart.itertext())
    rows = list(csv.DictReader(io.StringIO((folder / "csv/stresses.csv").read_text("utf-8-sig"))))
    assert {row["hedger"] for row in rows} == {NAMES[0], "'=1+1", NAMES[2]}
    assert rows[0]["stress"] == "'@</td><b>"
    assert [float(row["difference"]) for row in rows] == [
        row["difference"] for row in Results(folder).figures["stresses"]
    ]


def test_names_stay_text_on_the_terminal(hedgesim):
    settings = (f"--set=hedgers.{index}.name='{name}'" for index, name in enumerate(NAMES))
    _, out, _ = hedgesim("run", "endowment", "--set=paths=50", *settings)
    assert all(name in out for name in NAMES)


def test_charts_show_the_stored_figures_in_each_hedgers_colour(folder):
    results = Results(folder)
    errors = results.outcomes().set_index(["hedger", "path"]).error
    histograms, fans = results.plot("errors").axes, results.plot("fans").axes
    for index, name in enumerate(NAMES):
        bars, median = histograms[index].patches[0], fans[index].lines[-1]
        shares, edges, _ = bars.get_data()
        np.testing.assert_allclose(shares * 200, np.histogram(errors[name], edges)[0])
        assert median.get_ydata()[-1] == pytest.approx(errors[name][:100].median())
        assert to_hex(bars.get_facecolor()) == median.get_color() == COLOURS[index]
    best = results.figures["best"]
    cost = results.plot("path").axes[-1].lines[NAMES.index(best)]
    assert cost.get_ydata()[-1] == pytest.approx(errors[best][:100].max())
    with pytest.raises(InputError, match="no chart 'starts'; use errors, fans"):
        results.plot("starts")


def test_a_backtest_shows_its_start_dates_and_no_interval(hedgesim):
    run(load("sp500-backtest", {"market.start": "2013-01-01", "policies.0.term": 1}), "out")
    code, out, _ = hedgesim("report", "out")
    assert code == 0
    assert out.strip().endswith("report.html")
    assert "starts" in sections("out/report.html")
    assert not re.search("±|95% interval", Path("out/report.html").read_text("utf-8"))


def test_a_sweep_leads_with_its_frontier(tmp_path):
    vary = {"market.volatility": [0.1, 0.2], "rebalance": [1, 12]}
    page = sweep(scenario(hedgers=[hedger(cost=0.01)], record=0), vary, tmp_path).report()
    assert sections(page)[:3] == ["finding", "frontier", "sweep"]
    assert "All that follows is for volatility 0.1" in Path(page).read_text("utf-8")


def test_one_path_without_any_risk_still_has_a_report(tmp_path):
    keys = scenario(policies=[put(strike=1e-9)], hedgers=[hedger("none")], paths=1)
    assert "effectiveness" in sections(run(keys, tmp_path).report())


def test_a_single_window_gets_its_story_in_millions_and_no_statistics(hedgesim):
    code, out, _ = hedgesim("run", "crisis-2008", "--set=market.until=2008-03-31", "--out=out")
    assert code == 0
    assert "only 3 months, too few to say which is best" in out
    assert "“delta and rho” removed" in out
    assert "Account value 1.13 billion" in out
    assert "corporate yields, not the Treasury's" in out
    assert hedgesim("report", "out", "--by=month", "--csv")[0] == 0
    assert sections("out/report.html") == [
        *("finding", "effectiveness", "path", "profit", "cash", "roll_forward", "inputs"),
    ]
    text = re.sub(r'"data:[^"]*"', "", Path("out/report.html").read_text("utf-8"))
    assert "31 December 2007 to 31 March 2008" in text
    assert "corporate yields" in text
    assert not re.search(r"(?i)skewness|expected.shortfall|\d,\d{3},\d{3}|dividend_yield", text)
    rows = csv.DictReader(io.StringIO(Path("out/csv/profit.csv").read_text("utf-8")))
    assert sorted({row["period"] for row in rows}) == ["2008-01", "2008-02", "2008-03"]
    _, out, _ = hedgesim("replay", "out", "--path=0", "--hedger=delta", "--by=quarter")
    assert re.search(r"delta +2008 Q1 +futures", out)


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
@pytest.mark.parametrize("width", [1100, 500])
def test_a_browser_draws_the_charts(folder, tmp_path, width):
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--dump-dom"),
        *(["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []),
        f"--user-data-dir={tmp_path / 'profile'}",
        f"--window-size={width},3000",
        f"--screenshot={tmp_path / 'page.png'}",
    ]
    command = [CHROMIUM, *flags, (folder / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=90, check=True)
    assert "leaves the least risk" in shown.stdout
    assert "<script" not in shown.stdout
    # The dots in the tables have a few hundred pixels of a hedger's colour; a histogram has more.
    red, green, blue = np.moveaxis(imread(tmp_path / "page.png")[..., :3], -1, 0)
    assert np.count_nonzero((red > 0.85) & (abs(green - 0.66) < 0.06) & (blue < 0.25)) > 2000
