"""Paths from a file, in each layout and in many pieces."""

import pickle

import numpy as np
import pandas as pd
import pytest

from markets.core.errors import InputError
from runs import load
from runs.files.tables import chunks
from runs.studies.study import Study
from tests.support import assert_mean, hedger, outcomes, put, put_value, scenario

pytestmark = pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")

BELIEVER = [hedger("delta", basis={"volatility": 0.2})]


def lognormal(paths, steps=12):
    moves = np.random.default_rng(3).normal(0.01 / steps, 0.2 / steps**0.5, (paths, steps))
    return 100 * np.exp(np.cumsum(np.insert(moves, 0, 0, axis=1), axis=1))


PRICES = lognormal(30)
WIDE = pd.DataFrame(PRICES)
LONG = WIDE.stack().rename_axis(["scenario", "month"]).rename("equity").reset_index()
MONTH_ENDS = pd.date_range("2023-12-31", periods=13, freq="ME").strftime("%d/%m/%Y")
STEPS = {"steps_per_year": 12}


def text(frame, **keys):
    return frame.to_csv(**{"index": False} | keys)


LAYOUTS = {
    "long": (text(LONG), {}),
    "long by time": (text(LONG.sort_values(["month", "scenario"])), {}),
    "long in Parquet": (LONG.sample(frac=1, random_state=1).to_parquet(row_group_size=150), {}),
    "long in German": (("Titel\n\n" + text(LONG, sep=";", decimal=",")).encode("utf-16"), {}),
    "long in years": (
        text(LONG.assign(month=(LONG.month / 12).round(4)).rename(columns={"month": "time"})),
        {},
    ),
    "long with dates": (text(LONG.assign(month=MONTH_ENDS[LONG.month])), {}),
    "long with names": (text(LONG.assign(scenario="s" + LONG.scenario.astype(str), bond=1.5)), {}),
    "returns": (
        text(LONG.assign(equity=100 * LONG.equity.pct_change()).query("month > 0")),
        {"holds": "returns", "unit": "percent"},
    ),
    "a row a path": (text(WIDE.add_prefix("month_").rename_axis("trial"), index=True), {}),
    "bare times": (text(WIDE), STEPS),
    "no header": (text(WIDE, header=False), STEPS),
    "wide in Parquet": (WIDE.add_prefix("t").to_parquet(row_group_size=7), STEPS),
    "several variables": (
        text(
            pd.concat({"bond": WIDE * 0 + 1, "equity": WIDE}, names=["what", "trial"]), index=True
        ),
        STEPS | {"where": {"what": "equity"}},
    ),
    "a column a path": (text(WIDE.T.add_prefix("path ").rename_axis("month"), index=True), {}),
    "a column a path, bare": (text(WIDE.T, index=True), STEPS),
}


def study(file, keys, **top):
    market = {"model": "generator", "file": file, "rate": 0.03} | keys
    return Study(load(scenario(market, put(), BELIEVER, **{"paths": None} | top)))


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(chunks, "LETTERS", 2500)
    monkeypatch.setattr(chunks, "CELLS", 200)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_paths(write, small_pieces, layout):
    content, keys = LAYOUTS[layout]
    found = study(write(content), keys, ticks_per_year=None)
    assert (found.paths, found.clock.ticks_per_year) == (30, 12)
    market = pickle.loads(pickle.dumps(found.market))
    spots = [quote.spot for quote in market.quotes(found.clock, range(11, 23), None)]
    assert np.transpose(spots) == pytest.approx(PRICES[11:23] / 100, rel=1e-12)


def test_a_batch_reads_its_own_pieces_only(write, small_pieces, monkeypatch):
    source = study(write(text(LONG)), {}).market.source
    split, sizes = chunks.split, []
    monkeypatch.setattr(chunks, "split", lambda t, *rest: sizes.append(len(t)) or split(t, *rest))
    source.read(range(28, 30), 12)
    assert 0 < sum(sizes) < len(text(LONG)) / 3


def test_a_hedge_on_the_files_paths_costs_the_black_scholes_price(write):
    file = write(pd.DataFrame(lognormal(4000, 52)).add_prefix("week ").to_parquet())
    market = {"model": "generator", "file": file, "rate": 0.03}
    keys = scenario(market, put(), BELIEVER, paths=None, ticks_per_year=None)
    found = outcomes(keys)["delta"]
    assert found["price"] == pytest.approx(put_value(1, 1, 0.03, 0.2, 1))
    assert_mean(found["error"], 0, cap=2e-4)
    assert found["error"].std() < 0.012


def test_the_files_own_rates_discount_on_a_coarser_clock(write):
    file = write(text(LONG.assign(short=LONG.month / 100)))
    found = study(file, {"rate": None, "rate_column": "short"}, ticks_per_year=4)
    *_, last = found.market.quotes(found.clock, range(30), None)
    assert last.tick == 4
    assert last.discount == pytest.approx(np.exp(-sum(range(12)) / 1200))
    assert last.spot == pytest.approx(PRICES[:, -1] / 100)
    assert found.simulation.run(0).outcomes[0]["price"] == pytest.approx(put_value(1, 1, 0, 0.2, 1))


@pytest.mark.parametrize(
    ("frame", "top", "message"),
    [
        (LONG.drop(200), {}, "path 15 has no value at time 5"),
        (pd.concat([LONG, LONG.loc[[200]]]), {}, "path 15 has two values at time 5"),
        (LONG.assign(equity=LONG.equity.mask(LONG.index == 300)), {}, "line 302, column 'equity'"),
        (WIDE.add_prefix("month ").replace(PRICES[20, 4], 0), {}, "line 22, column 'month 4'"),
        (WIDE.add_prefix("month ").assign(**{"month 12": None}), {}, "column 'month 12'"),
        (LONG.query("month != 5"), {}, "not evenly spaced"),
        (LONG.query("month > 0"), {}, "need one for time 0"),
        (LONG.query("month < 7"), {}, "end after 0.5 years"),
        (LONG.rename(columns={"month": "time"}), {"ticks_per_year": None}, "set steps_per_year"),
        (LONG.rename(columns={"scenario": "n"}), {}, "set path_column"),
        (LONG, {"paths": 31}, "only 30"),
        (LONG, {"ticks_per_year": 52}, "must divide"),
    ],
)
def test_a_faulty_file_is_refused_before_the_run(write, small_pieces, frame, top, message):
    with pytest.raises(InputError, match=message):
        _ = study(write(text(frame)), {}, **top).simulation


def test_hedgers_need_a_basis(write):
    market = {"model": "generator", "file": write(text(LONG)), "rate": 0.03}
    with pytest.raises(InputError, match=r"basis\.model or basis\.volatility"):
        outcomes(scenario(market, put(), paths=None))
