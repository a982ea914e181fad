"""A history whose options and book are priced on chains, or on volatility indexes."""

from datetime import date

import numpy as np
import pytest

from markets import InputError, InputWarning
from runs import risk, run, value
from tests.markets.rates_support import DATES, PRICES, marks, volatilities
from tests.markets.surface_support import (
    ON_SURFACE,
    index_levels,
    marked,
    market_of,
    on_day,
    sloping,
    write_chains,
    write_indexes,
)
from tests.runs.test_seen_stresses import stressed
from tests.support import g82m_hazard, g82m_survival, hedger, policy, put, put_value, tables

pytestmark = pytest.mark.filterwarnings("error::markets.core.errors.InputWarning")
LISTED = {"instruments": {"put": {"type": "put", "term": 0.25, "moneyness": 0.95}}}
MATCHED = hedger("greeks", match=["delta", "vega"], instruments=["index", "put"], **ON_SURFACE)
WEEKLY = range(0, 70, 5)


def from_chains(folder, levels):
    return {"chains": write_chains(folder / "chains.csv", WEEKLY, levels)}


def from_indexes(folder, levels):
    return {"indexes": write_indexes(folder / "indexes.csv", index_levels(100 * levels))}


@pytest.fixture(params=[from_chains, from_indexes])
def quarter(request, tmp_path):
    """A put of three months that is sold once, given each day's level of volatility."""

    def keys(levels=None, **market):
        implied = request.param(tmp_path, volatilities() if levels is None else levels)
        keys = marked(tmp_path, implied, **{"windows": "once"} | market)
        return keys | LISTED | {"policies": [put(term=0.25, strike=0.95)]}

    return keys


def price(keys):
    return value(keys)["hedgers"]["delta"]["price"]


def chained(folder, *files, **market):
    return marked(folder, {"chains": list(files)}, **market)


@pytest.mark.parametrize(("strike", "term"), [(0.8, 1), (1.15, 2), (1.0, 30 / 365)])
def test_a_put_has_the_price_of_its_quote(tmp_path, strike, term):
    keys = chained(tmp_path, write_chains(tmp_path / "chain.csv"))
    quoted = sloping(np.log(strike) - 0.02 * term, term, volatilities()[0])
    low, high = (put_value(1, strike, 0.02, quoted + each, term) for each in (-0.001, 0.001))
    assert low < price(keys | {"policies": put(strike=strike, term=term)}) < high


def test_a_table_without_forwards_takes_the_scenarios(tmp_path):
    curve = {"rate": None, "yield_curve": 0.07, "dividend_yield": 0.01}
    stated = write_chains(tmp_path / "stated.csv", carry=0.06)
    bare = write_chains(tmp_path / "bare.csv", carry=0.06, forward=None)
    wanted = price(chained(tmp_path, stated, **curve))
    assert price(chained(tmp_path, bare, **curve)) == pytest.approx(wanted, rel=1e-6)


def test_each_day_takes_the_last_chain_on_or_before_it(tmp_path):
    levels = np.linspace(0.15, 0.15 + 0.02 * DATES.size, DATES.size)
    files = [write_chains(tmp_path / f"{row}.csv", [row], levels) for row in (5, 0)]
    prices = [
        price(chained(tmp_path, *files, windows="once", start=str(day))) for day in DATES[3:7]
    ]
    assert prices[0] == pytest.approx(prices[1])
    assert prices[2] == pytest.approx(prices[3])
    assert prices[2] > 1.4 * prices[1]


def test_files_of_one_date_make_one_chain(tmp_path):
    whole = write_chains(tmp_path / "whole.csv", days=(91, 365))
    parts = [write_chains(tmp_path / f"{days}.csv", days=[days]) for days in (365, 91)]
    assert price(chained(tmp_path, *parts)) == price(chained(tmp_path, whole))
    with pytest.raises(InputError, match="two files have the quotes of 2001-01-01"):
        price(chained(tmp_path, whole, parts[0]))


def test_doubtful_chains_are_warned_of(tmp_path):
    file = write_chains(tmp_path / "chain.csv")
    other = write_chains(tmp_path / "other.csv", spot=10.0, forward=None)
    short = write_chains(tmp_path / "short.csv", days=[30])
    for keys, message in (
        (chained(tmp_path, file, start="2001-04-01"), "chain of 2001-01-01 is stale.* 91 days"),
        (chained(tmp_path, file, dividend_yield=0.03), "less dividend_yield of 2.00%.* -3.0%"),
        (chained(tmp_path, short), "ends at 0.082 years"),
    ):
        with pytest.warns(InputWarning, match=message):
            price(keys)
    with pytest.warns(InputWarning) as caught:
        price(chained(tmp_path, other))
    assert any("It may be of another underlying" in str(each.message) for each in caught)


def test_quotes_that_no_surface_can_meet_are_warned_of(tmp_path):
    high = write_chains(tmp_path / "high.csv", levels=[0.4], days=[182])
    low = write_chains(tmp_path / "low.csv", levels=[0.2], days=[365])
    with pytest.warns(InputWarning, match="misses the quotes that expire on"):
        price(chained(tmp_path, high, low))


def test_chains_that_cannot_serve_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"first option chain is of 2001-01-08.* for 2001-01-01"):
        price(chained(tmp_path, write_chains(tmp_path / "late.csv", [5])))
    with pytest.raises(InputError, match="of which day"):
        price(chained(tmp_path, write_chains(tmp_path / "undated.csv", date=None)))


def test_a_listed_put_replicates_the_same_put_in_the_book(quarter):
    keys = quarter() | {"hedgers": [MATCHED]}
    opening = value(keys)["hedgers"]["greeks"]
    assert opening["price"] == pytest.approx(marks(keys, "put")[0].price[0], rel=1e-9)
    assert opening["positions"] == pytest.approx({"index": 0, "put": 1}, abs=1e-6)
    assert np.ptp(tables(keys)["ledger"].query("time < 0.1").cost) < 1e-9


def test_each_payment_takes_the_volatility_of_its_own_strike_and_term(quarter):
    keys = quarter()
    keys["policies"] = policy("term-insurance", term=2, age=80, lives=1, benefit="top-up")
    surface = on_day(market_of(keys))
    times = (np.arange(400) + 0.5) / 200
    own = np.array([surface(-0.02 * term, term)[0] for term in times])
    deaths = g82m_survival(80, times) * g82m_hazard(80 + times) / 200
    assert price(keys) == pytest.approx(deaths @ put_value(1, 1, 0.02, own, times), rel=2e-3)


def test_vega_and_shocks_are_for_a_move_in_the_days_quote(quarter):
    keys = quarter(start="2001-01-01") | {"policies": put(term=1, strike=np.exp(0.02))}
    market = market_of(keys)
    low, high = (
        put_value(1, np.exp(0.02), 0.02, on_day(market, move=move)(0.0, 1)[0], 1)
        for move in (-0.01, 0.01)
    )
    vega = value(keys)["hedgers"]["delta"]["greeks"]["vega"]
    assert vega == pytest.approx((high - low) / 0.02, rel=1e-3)
    shocks = risk(keys, shocks={"volatility": 0.01})["shocks"].query("index == rate == 0")
    assert shocks.value.iloc[-1] == pytest.approx(high)


def test_later_quotes_change_no_earlier_row(quarter):
    cut = DATES[32]
    base, changed = (
        tables(quarter(volatilities() + size * (cut < DATES)) | {"hedgers": [MATCHED]})["ledger"]
        for size in (0.0, 0.1)
    )
    before = base.date <= cut
    assert changed[before].equals(base[before])
    assert not changed.reserve.equals(base.reserve)


def test_a_new_surface_is_explained_as_vega(tmp_path):
    """The VIX stands still, and only the longer index moves."""
    levels = {"VIX": np.full(DATES.size, 20.0), "VIX6M": np.where(DATES[10] > DATES, 22.0, 26.0)}
    implied = {"indexes": write_indexes(tmp_path / "indexes.csv", levels)}
    keys = marked(tmp_path, implied, windows="once", until=date(2001, 2, 1))
    result = run(keys, tmp_path / "out", workers=1)
    profit = result.profit("day", path=0).query("item == 'liability'")
    market = market_of(keys)
    left = 1 - 14 / 365
    spot = PRICES[9] / PRICES[0]
    before, after = (
        put_value(spot, 1, 0.02, on_day(market, row)(-np.log(spot) - 0.02 * left, left)[0], left)
        for row in (9, 10)
    )
    assert profit.vega[profit.vega != 0].tolist() == pytest.approx([before - after], rel=5e-3)
    assert any("variance swaps" in note for note in result.figures["notes"])


def test_a_stress_moves_the_volatility_at_the_money_of_every_term_alike(quarter):
    keys = quarter(until=date(2001, 1, 5)) | {"policies": put(term=2, strike=np.exp(0.04))}
    row = stressed(keys, implied_shift=0.05)["ledger"].iloc[-1]
    left = 2 - row.time
    day = np.searchsorted(market_of(keys).quoted.days, DATES[4].astype(int), "right") - 1
    own = on_day(market_of(keys), day)(0.04 - 0.02 * left - np.log(row.spot), left)[0]
    wanted = put_value(row.spot, np.exp(0.04), 0.02, own + 0.05, left)
    assert row.reserve == pytest.approx(wanted, rel=5e-3)
