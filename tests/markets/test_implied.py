import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets import InputError
from markets.models.volatility_surface import VolatilitySurface, smiled
from runs import risk, run, value
from tests.markets.rates_support import DATES, history, marks, volatilities, write_volatilities
from tests.support import hedger, outcomes, policy, put, put_value, scenario, tables

IMPLIED = {"basis": {"volatility": "implied"}}
PUT = {"put": {"type": "put", "term": 1, "moneyness": 0.9}}


def implied(folder, values=None, dates=DATES, **surface):
    file = write_volatilities(folder / "implied.csv", values, dates)
    keys = history(folder, rate=0.02, implied_volatility=file | surface)
    return keys | {"instruments": PUT, "hedgers": [hedger("delta", **IMPLIED)]}


@given(st.floats(0.05, 0.9), st.floats(-0.4, 0.4), st.floats(0, 10), st.floats(0.01, 10))
def test_the_surface_admits_no_arbitrage(quoted, skew, reversion, term):
    surface, strikes = VolatilitySurface(reversion=reversion), np.linspace(0.2, 3, 141)

    def puts(years):
        volatility = surface.at_the_money(quoted, years)
        volatility = smiled(volatility, skew, np.log(strikes), years)
        return put_value(1.0, strikes, 0.0, volatility, years)

    assert np.diff(puts(term), 2).min() > -1e-12
    assert (puts(1.1 * term) - puts(term)).min() > -1e-12


def test_the_skew_is_the_slope_at_the_money():
    up, level, down = smiled(0.2, -0.25, np.array([1e-4, 0, -1e-4]), 1.0)
    assert level == pytest.approx(0.2)
    assert (up - down) / 2e-4 == pytest.approx(-0.25, rel=0.025)


def test_a_flat_surface_prices_options_and_the_book_at_the_days_quote(tmp_path):
    keys = implied(tmp_path, reversion=0, skew=0)
    ledger = tables(keys)["ledger"].query("path == 0 and time < 1")
    quoted = volatilities()[np.searchsorted(DATES, ledger.date.to_numpy("M8[D]"), "right") - 1]
    wanted = put_value(ledger.spot, 1, 0.02, quoted, 1 - ledger.time)
    discount = np.exp(-0.02 * (ledger.date - ledger.date.iloc[0]).dt.days / 365)
    np.testing.assert_allclose(ledger.reserve, wanted * discount, atol=1e-7)
    assert marks(keys, "put")[0].price[0] == pytest.approx(put_value(1, 0.9, 0.02, quoted[0], 1))


def test_longer_terms_lean_to_the_long_run_and_low_strikes_cost_more(tmp_path):
    keys = implied(tmp_path, np.full(DATES.size, 0.4), long_run=0.15, reversion=3.0)
    times = (np.arange(100_000) + 0.5) / 100_000
    excess = (0.4**2 - 0.15**2) / np.exp(-3 * times * 30 / 365).mean()
    level = np.sqrt(0.15**2 + excess * np.exp(-3 * times).mean())
    assert value(keys)["hedgers"]["delta"]["price"] == pytest.approx(
        put_value(1, 1, 0.02, level, 1)
    )
    price = marks(keys, "put")[0].price[0]
    low, high = (put_value(1, 0.9, 0.02, level + more, 1) for more in (0.025, 0.032))
    assert (
        low < price < high
    )  # A slope of −0.25 gives 0.031 at this strike, before the smile bends.


@pytest.mark.parametrize(
    "product", [put(), pytest.param(policy("term-insurance", term=1), marks=pytest.mark.slow)]
)
def test_later_volatilities_change_no_earlier_row(tmp_path, product):
    def ledger(values):
        keys = implied(tmp_path, values) | {"policies": [product]}
        vega = hedger("greeks", match=["delta", "vega"], instruments=["index", "put"], **IMPLIED)
        keys |= {"market": keys["market"] | {"windows": "once"}, "hedgers": [vega]}
        return tables(keys)["ledger"]

    cut = np.datetime64("2001-06-13")
    base, changed = ledger(volatilities()), ledger(volatilities() + 0.3 * (cut < DATES))
    before = base.date <= cut
    assert changed[before].equals(base[before])
    assert (changed.reserve != base.reserve)[~before].iloc[0]


def test_the_result_says_that_prices_are_a_models(tmp_path):
    notes = run(implied(tmp_path, skew=-0.1), tmp_path / "out", workers=1).figures["notes"]
    (note,) = (each for each in notes if "model prices, not quotes" in each)
    assert "30-day" in note
    assert "skew (-0.1)" in note
    keys = implied(tmp_path, skew=-0.1)
    assert value(keys)["notes"] == [note] == risk(keys)["today"].notes.tolist()
    assert value(scenario())["notes"] == []


@pytest.mark.parametrize("command", ["value", "risk"])
def test_so_does_the_terminal(hedgesim, command):
    basis = "--set", "market.implied_volatility=0.25", "--set", "market.start=2013-11-01"
    code, out, _ = hedgesim(command, "sp500-backtest", *basis)
    assert code == 0
    assert "model prices, not quotes" in out


def test_bad_input_is_refused(tmp_path):
    with pytest.raises(InputError, match="no volatility quote for 2003-06"):
        outcomes(implied(tmp_path, dates=DATES[:600]))
    with pytest.raises(InputError, match="skew must lie"):
        value(implied(tmp_path, skew=-0.9))
    with pytest.raises(InputError, match="leave out skew"):
        value(history(tmp_path, implied_volatility={"constant": 0.2, "skew": -0.1}))
    for keys in history(tmp_path), scenario():
        with pytest.raises(InputError, match=r"needs market\.implied_volatility"):
            value(keys | {"hedgers": [hedger(**IMPLIED)]})
