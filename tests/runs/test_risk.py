"""Today's risk and trades, against Black and Scholes's formulas."""

import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hedgesim import InputError, risk, value
from tests.support import (
    black_scholes,
    hedger,
    policy,
    put,
    put_value,
    scenario,
    weekday_prices,
    write_series,
)

pytestmark = pytest.mark.usefixtures("hedgesim")
NONE = {"index": [], "rate": [], "volatility": []}
DATES, PRICES = weekday_prices("2001-01-01", "2001-06-01")
PRICES = 40 * PRICES
LEVEL, SOLD = PRICES[-1], 1e7
BOOK = pd.DataFrame(
    {
        "id": ["007", "=1+1", "<r>x</r>"],
        "region": ["North", "@South", "North"],
        "value": [3, 4, 5],
        "strike": [0.9, 1.0, 1.2],
        "quantity": [10, 20, 30],
    }
)
PUTS = {"file": BOOK, "ignore": ["region", "value"], "type": "option", "kind": "put", "term": 2}


def slope(function, at, step=1e-4):
    return (function(at * (1 + step)) - function(at * (1 - step))) / (2 * step * at)


def book_value(level):
    """The history's book: puts on SOLD of money, struck at today's real level."""
    return SOLD / LEVEL * put_value(level, LEVEL, 0.03, 0.2, 2)


def history(*criterion, market=(), **keys):
    prices = write_series(Path("prices.csv"), DATES, PRICES)
    market = {"model": "history", "prices": prices, "rate": 0.03, "implied_volatility": 0.2} | dict(
        market
    )
    listed = {"future": {"type": "future", "term": 0.25}, "put": {"type": "put", "term": 1}}
    only = hedger(*criterion or ["delta"], basis={"volatility": 0.2}, **keys)
    return {
        "market": market,
        "policies": put(term=2, quantity=SOLD),
        "hedgers": [only],
        "instruments": listed,
    }


def test_policies_groups_and_total_agree_with_the_formula():
    keys = scenario(policies=[PUTS, put(quantity=5, term=2)])
    tables = risk(keys, by="Region", shocks=NONE)
    strikes, sold = np.append(BOOK.strike, 1), np.append(BOOK.quantity, 5)
    wanted = sold * put_value(1, strikes, 0.03, 0.2, 2)
    each = tables["policies"]
    assert each["value"].to_numpy() == pytest.approx(wanted)
    vegas = slope(lambda volatility: sold * put_value(1, strikes, 0.03, volatility, 2), 0.2)
    assert each["vega"].to_numpy() == pytest.approx(vegas, rel=1e-3)
    assert each["value (book)"][:3].tolist() == [3, 4, 5]
    groups = tables["groups"]
    assert groups["region"].fillna("").tolist() == ["@South", "North", ""]
    assert groups["value"].tolist() == pytest.approx([wanted[1], wanted[[0, 2]].sum(), wanted[3]])
    for greek, figure in value(keys)["greeks"].items():
        assert tables["total"][greek].item() == pytest.approx(figure, rel=1e-6)


@pytest.mark.slow
def test_a_row_that_stands_for_several_model_points_stays_one_row():
    saving = policy("gmab", term=3, deposit=0.2)
    rows = pd.DataFrame([saving | {"paid_up_rate": 0.1}, saving | {"age": 50}])
    each = risk(scenario(policies=rows, solver={"fineness": 0.3}), shocks=NONE)["policies"]
    alone = risk(scenario(policies=rows[1:], solver={"fineness": 0.3}), shocks=NONE)["total"]
    assert len(each) == 2
    assert each["value"][1] == pytest.approx(alone["value"].item(), rel=5e-3)


def test_every_shock_is_a_full_revaluation():
    keys = scenario(policies=put(term=2), hedgers=[hedger("delta")])
    grid = risk(keys, hedger="delta")["shocks"]
    assert len(grid) == 6 * 3 * 3
    wanted = put_value(1 + grid["index"], 1, 0.03 + grid.rate, 0.2 + grid.volatility, 2)
    assert grid["value"].to_numpy() == pytest.approx(wanted.to_numpy(), rel=1e-6)
    delta = slope(lambda spot: put_value(spot, 1, 0.03, 0.2, 2), 1.0)
    net = delta * grid["index"] - wanted + put_value(1, 1, 0.03, 0.2, 2)
    assert grid["net_after"].to_numpy() == pytest.approx(net.to_numpy(), abs=1e-6)


def test_a_fund_of_several_indices_falls_with_them():
    def keys(**more):
        mixed = policy("gmab", allocation={"index": 0.5, "bonds": 0.5}, **more)
        return scenario(policies=mixed, indices={"bonds": {"volatility": 0.04}})

    grid = risk(keys(), shocks=NONE | {"index": "-40%"})["shocks"]
    assert grid["value"][0] == pytest.approx(value(keys(units=0.6))["value"], rel=1e-6)


def test_a_history_is_in_real_units_and_whole_contracts():
    held = pd.DataFrame({"Instrument": "future", "Position": [-3, -2], "Multiplier": 50})
    tables = risk(history(instruments="future", cost=0.001), positions=held, shocks=NONE)
    today, (trade,) = tables["today"].iloc[0], tables["trades"].to_dict("records")
    assert (today.date, today.level) == (str(DATES[-1]), LEVEL)
    assert today.date_is == "the last date of the prices"
    delta, contract = slope(book_value, LEVEL), 50 * np.exp(0.03 * 0.25)
    assert trade["position_after"] == round(delta / contract) == trade["trade"] - 5
    assert trade["price"] == pytest.approx(contract * LEVEL)
    assert trade["cost"] == pytest.approx(0.001 * abs(trade["trade"]) * contract * LEVEL)
    greeks = tables["greeks"].set_index("greek")
    assert greeks.book["delta"] == pytest.approx(delta, rel=1e-5)
    assert greeks.book["cash_delta"] == pytest.approx(delta * LEVEL, rel=1e-5)
    gamma = slope(lambda level: slope(book_value, level), LEVEL)
    assert greeks.book["gamma"] == pytest.approx(gamma, rel=1e-3)
    assert greeks.net_before["delta"] == pytest.approx(-5 * contract - delta, rel=1e-5)
    assert abs(greeks.net_after["delta"]) <= contract / 2


@pytest.mark.parametrize(
    ("start", "day", "why"),
    [
        ("2001-03-07", "2001-03-07", "market.start"),
        ("2001-03-10", "2001-03-12", "the first price after market.start"),
    ],
)
def test_today_is_the_start_where_there_is_one(start, day, why):
    today = risk(history(market={"start": start}), shocks=NONE)["today"].iloc[0]
    assert (today.date, today.date_is) == (day, why)
    assert today.level == PRICES[np.datetime64(day) == DATES].item()


def test_an_option_bought_earlier_is_kept_and_counted():
    expiry = DATES[-1] + 146
    held = pd.DataFrame(
        {"instrument": ["put"], "position": 7, "multiplier": 100, "strike": 0.9 * LEVEL}
    ).assign(expiry=expiry)
    keys = history("greeks", match=["delta", "vega"], instruments=["index", "put"])
    tables = risk(keys, positions=held, shocks=NONE)
    old, greeks = tables["trades"].iloc[2], tables["greeks"].set_index("greek")

    def worth(level):
        return 100 * put_value(level, 0.9 * LEVEL, 0.03, 0.2, 0.4)

    assert (old.trade, old.price) == (0, pytest.approx(worth(LEVEL)))
    assert greeks.hedge_before["delta"] == pytest.approx(7 * slope(worth, LEVEL), rel=1e-5)
    assert (greeks.net_after / greeks.book)[["delta", "vega"]].abs().max() < 1e-6


def test_a_band_and_limits_are_kept_to():
    delta = slope(book_value, LEVEL)

    def after(held, **keys):
        positions = pd.Series({"index": held})
        return risk(history(**keys), positions=positions, shocks=NONE)["trades"].position_after[0]

    band = {"band": 100 * LEVEL}  # The scenario's units are those of an index at 1.
    assert after(delta + 90, rebalance=band) == pytest.approx(delta + 90)
    assert after(delta + 110, rebalance=band) == pytest.approx(delta, rel=1e-5)
    assert after(0, limits={"index": 10 * LEVEL}) == pytest.approx(-10)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("instrument,position\nfutur,1", "line 2: unknown instrument 'futur'; did you mean"),
        ("instrument,size\nindex,1", "one column named position"),
        ("instrument,position\nindex,\nput,1", "the row of 'index' has no position"),
        ("instrument,position\nput,1\nindex,\nput,1", "line 3.* is no position"),
        ("instrument,position,strike\nput,1,4000", "both its strike and its term"),
        ("instrument,position,multiplier\nindex,1,0", "must be above zero"),
        ("instrument,position,multiplier\nindex,1,5\nindex,1,50", "another multiplier"),
        ("instrument,position,expiry\nfuture,1,2001-01-31", "it expires on 2001-01-31"),
    ],
)
def test_a_fault_in_the_positions_is_placed(rows, message):
    Path("held.csv").write_text(rows)
    with pytest.raises(InputError, match=f"positions: .*held.csv.*{message}"):
        risk(history(), positions="held.csv", out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "regio"}, "did you mean 'region'"),
        ({"hedger": "nnoe"}, "did you mean 'none'"),
        ({"positions": pd.Series({"index": 1})}, "choose one of none, delta"),
        ({"shocks": {"volatility": -0.2}}, "must stay above zero"),
        ({"shocks": {"index": [-10]}}, "shocks: index.0: must be above -1"),
        ({"out": "risk.xlsx"}, "--out is a folder"),
        ({"out": "out", "formats": "xls"}, "did you mean 'xlsx'"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        risk(scenario(policies=PUTS, hedgers=[hedger("none"), hedger("delta")]), **arguments)


def test_the_command_writes_text_as_text_and_overwrites_nothing(hedgesim):
    BOOK.rename(columns={"region": "=region"}).to_csv("book.csv", index=False)
    Path("s.toml").write_text(
        'market = { model = "black-scholes", rate = 0.03, volatility = 0.2 }\n'
        'hedgers = [{ name = "+delta", criterion = "delta" }]\n[[policies]]\nfile = "book.csv"\n'
        'type = "option"\nkind = "put"\nterm = 2\nignore = ["=region", "value"]'
    )
    line = "risk", "s.toml", "--out", "out", "--shock", "index=-10%,0.1"
    code, shown, _ = hedgesim(*line, "--by", "=region", "--hedger", "+delta")
    assert (code, "@South" in shown, "index -10%" in shown) == (0, True, True)
    book = openpyxl.load_workbook("out/risk.xlsx")
    assert {c.data_type for sheet in book for row in sheet.rows for c in row} == {"s", "n"}
    assert [cell.value for cell in book["policies"]["B"]] == ["id", *BOOK.id]
    assert book["groups"]["A1"].value == "=region"
    with Path("out/policies.csv").open() as file:
        head, _, second, _ = csv.reader(file)
    assert (head[2], *second[1:3]) == ("'=region", "'=1+1", "'@South")
    stored = pd.read_parquet("out/policies.parquet")
    assert stored["id"].tolist() == BOOK.id.tolist()
    assert pd.read_excel("out/risk.xlsx", "policies")["rho"].tolist() == pytest.approx(stored.rho)

    Path("out/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    code, _, said = hedgesim(*line)
    assert (code, "--overwrite" in said) == (2, True)
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before
    code, shown, _ = hedgesim(*line, "--overwrite", "--format", "csv", "--json")
    assert json.loads(shown)["total"][0]["value"] == pytest.approx(stored["value"].sum())
    left = {path.name for path in Path("out").glob("[!.]*")}
    assert left == {"notes.txt", "today.csv", "total.csv", "shocks.csv", "policies.csv"}


def test_a_rate_shock_on_a_curve_is_the_curve_moved():
    def keys(added):
        curve = [[1, 0.01 + added], [10, 0.04 + added]]
        return scenario(black_scholes(rate=None, yield_curve=curve), policy("gmab"))

    grid = risk(keys(0), shocks=NONE | {"rate": 0.01})["shocks"]
    assert grid["value"][1] == pytest.approx(value(keys(0.01))["value"], rel=1e-6)


@pytest.mark.slow
def test_a_large_book_agrees_with_its_policies_valued_in_small_books():
    draws = np.random.default_rng(1)
    funds = draws.uniform(0.7, 1.3, 1000)
    book = pd.DataFrame({"fund": funds, "age": draws.integers(50, 53, 1000), "desk": funds > 1})
    usual = {"type": "gmdb", "term": 2, "guarantee": 1, "mortality": "g82m", "ignore": "desk"}

    def tables(rows):
        keys = scenario(policies=usual | {"file": rows}, hedgers=[hedger("delta")])
        return risk(keys, by="desk", hedger="delta", shocks=NONE | {"index": -0.2, "rate": 0.01})

    whole, some = tables(book), tables(book[:20])
    assert whole["policies"]["delta"][:20].tolist() == pytest.approx(
        some["policies"]["delta"].tolist(), rel=5e-3
    )
    total = whole["total"].iloc[0]
    assert whole["groups"]["value"].sum() == pytest.approx(total["value"])
    assert whole["trades"]["trade"].item() == pytest.approx(total["delta"], rel=1e-3)
    assert whole["shocks"]["change"].iloc[-1] == pytest.approx(0.01 * total["rho"], rel=0.05)


@pytest.mark.parametrize(
    "basis",
    [
        {"volatility": 0.3, "mortality": "g82m"},
        {"volatility": "implied"},
        {"model": "black-scholes", "volatility": 0.25},
    ],
)
def test_hedgers_who_share_a_basis_need_no_choosing(basis):
    keys = history() | {"hedgers": [hedger(each, basis=basis) for each in ("none", "delta")]}
    keys["policies"] = policy(term=2)
    shared, chosen = risk(keys, shocks=NONE), risk(keys, shocks=NONE, hedger="delta")
    pd.testing.assert_frame_equal(shared["total"], chosen["total"])
    assert shared["today"].hedger.item() is None
    assert "trades" not in shared
    with pytest.raises(InputError, match="trades are a hedger's: choose"):
        risk(keys, positions=pd.Series({"index": 1}))
    keys["hedgers"][0]["basis"] = {"volatility": 0.1}
    with pytest.raises(InputError, match="bases differ: choose one of none, delta"):
        risk(keys)
