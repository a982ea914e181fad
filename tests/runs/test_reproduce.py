import json

import numpy as np
import pytest

from runs.reproduction.catalogue import TABLES
from runs.reproduction.table import Row

pytestmark = pytest.mark.slow


def recomputed(hedgesim, name):
    code, output, errors = hedgesim("reproduce", name, "--json")
    assert (code, errors) == (0, "")
    return json.loads(output)["tables"][name]


@pytest.mark.parametrize("name", [name for name, table in TABLES.items() if not table.explanation])
def test_a_table_without_an_explanation_agrees(hedgesim, name):
    table = recomputed(hedgesim, name)
    assert table["rows"]
    assert table["agrees"], [row for row in table["rows"] if not row["agrees"]]


def test_mollers_table_2_prints_the_part_from_deaths(hedgesim):
    for row in recomputed(hedgesim, "moller-2")["rows"]:
        printed = float(row["printed"])
        assert row["variant"] == pytest.approx(printed, rel=0.04, abs=5e-5)
        if not row["case"].endswith("guarantee 0"):
            assert row["recomputed"] > 1.1 * printed


def test_delongs_tables_follow_from_neither_reading(hedgesim):
    rows = recomputed(hedgesim, "delong-1")["rows"]
    assert [row["recomputed"] for row in rows] == pytest.approx([100.0005] * 4, abs=6e-4)
    wanted = [103.121, 103.412, 103.558, 103.685]  # By an independent finite-difference scheme.
    assert [row["variant"] for row in rows] == pytest.approx(wanted, abs=2e-3)
    code, output, _ = hedgesim("reproduce", "delong-2")
    assert code == 0
    assert "0 of 6 figures agree" in output
    assert "same inputs" in output


def good_deal_surpluses(slope, paths=20_000):
    """Delong's example by its own explicit scheme and daily hedge, sharing no code with ours."""
    rate, drift, sigma, days, within, dx = 0.02, 0.05, 0.1, 252, 8, 0.004
    theta, dt = (drift - rate) / sigma, 1 / days
    spare = np.sqrt(0.45**2 - theta**2)
    spots = 100 * np.exp(np.arange(-0.7, 0.7, dx))
    lapse, values = 0.15 + slope * spots / 100, np.maximum(spots, 100 * np.exp(rate))
    hedges = []
    for step in range(1, days * within + 1):
        first, second = np.gradient(values, dx), np.pad(np.diff(values, 2), 1, "edge") / dx**2
        risk = np.sqrt(lapse) * abs(spots - values)
        market = (rate - sigma**2 / 2) * first + sigma**2 / 2 * second - rate * values
        values = values + dt / within * (market + lapse * (spots - values) + spare * risk)
        if step % within == 0:
            hedges.append(first + theta * risk / (sigma * spare))

    random, spot = np.random.default_rng(1), np.full(paths, 100.0)
    wealth, stays = np.interp(spot, spots, values), np.ones(paths, bool)
    for money in reversed(hedges):
        held = stays * np.interp(spot, spots, money)
        growth = np.exp(random.normal((drift - sigma**2 / 2) * dt, sigma * np.sqrt(dt), paths))
        leaves = stays & (random.exponential(size=paths) < np.interp(spot, spots, lapse) * dt)
        spot, stays = spot * growth, stays & ~leaves
        wealth = (wealth - held) * np.exp(rate * dt) + held * growth - leaves * spot
    return wealth - stays * np.maximum(spot, 100 * np.exp(rate))


def test_delongs_surpluses_meet_an_independent_simulation(hedgesim):
    """On the variant's reading. As stated, nearly all lapse at once and leave next to nothing."""
    sample = good_deal_surpluses(slope=0.1)
    for row in recomputed(hedgesim, "delong-2")["rows"]:
        level = float(row["figure"].split()[-1])
        error = 4 * np.sqrt(level * (1 - level) * (1 / sample.size + 1 / 50_000))
        low, high = np.quantile(sample, np.clip([level - error, level + error], 0, 1))
        assert low <= row["variant"] <= high, row
        assert abs(row["recomputed"]) < abs(row["variant"]) / 10, row


def test_agreement_allows_for_rounding_and_the_stated_error_only():
    assert Row("", "", "1.02e3", 1024.9).agrees
    assert not Row("", "", "1.02e3", 1025.1).agrees
    assert not Row("", "", "0.261", 0.2598).agrees
    assert Row("", "", "0.261", 0.2598, error=0.001).agrees


def test_an_unknown_table_is_refused_before_any_work(hedgesim):
    code, output, errors = hedgesim("reproduce", "lifelib", "moller1")
    assert (code, output) == (2, "")
    assert "did you mean 'moller-1'" in errors
