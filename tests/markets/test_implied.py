import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets import InputError
from markets.core.errors import InputWarning
from markets.surfaces.assumed import AssumedSurface
from runs import risk, run, value
from tests.markets.rates_support import DATES, history, marks, volatilities, write_volatilities
from tests.markets.surface_support import volatility_on
from tests.support import (
    g82m_hazard,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
)

IMPLIED = {"basis": {"volatility": "implied"}}
PUT = {"put": {"type": "put", "term": 1, "moneyness": 0.9}}


def implied(folder, values=None, dates=DATES, **surface):
    file = write_volatilities(folder / "implied.csv", values, dates)
    keys = history(folder, rate=0.02, implied_volatility=file | surface)
    return keys | {"instruments": PUT, "hedgers": [hedger("delta", **IMPLIED)]}


@given(st.floats(0.05, 0.9), st.floats(-0.4, 0.4), st.floats(0, 10, width=32), st.floats(0.01, 10))
def test_the_surface_admits_no_arbitrage(quoted, skew, reversion, term):
    surface = AssumedSurface(reversion=reversion, skew=skew)
    strikes = np.linspace(0.2, 3, 141)

    def puts(years):
        volatility = volatility_on(surface, quoted, np.log(strikes), years)
        return put_value(1.0, strikes, 0.0, volatility, years)

    assert np.diff(puts(term), 2).min() > -1e-12
    assert (puts(1.1 * term) - puts(term)).min() > -1e-12


def test_the_skew_is_the_slope_at_the_money():
    up, level, down = volatility_on(AssumedSurface(), 0.2, np.array([1e-4, 0, -1e-4]), 1.0)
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
    at_the_forward = value(keys | {"policies": [put(strike=np.exp(0.02))]})["hedgers"]["delta"]
    assert at_the_forward["price"] == pytest.approx(put_value(1, np.exp(0.02), 0.02, level, 1))
    price = marks(keys, "put")[0].price[0]
    low, high = (put_value(1, 0.9, 0.02, level + more, 1) for more in (0.025, 0.032))
    assert (
        low < price < high
    )  # A slope of −0.25 gives 0.031 at this strike, before the smile bends.


def test_a_listed_put_replicates_the_same_put_in_the_book(tmp_path):
    both = hedger("greeks", match=["delta", "vega"], instruments=["index", "put"], **IMPLIED)
    keys = implied(tmp_path) | {"policies": [put(strike=0.9)], "hedgers": [both]}
    opening = value(keys)["hedgers"]["greeks"]
    assert opening["price"] == pytest.approx(marks(keys, "put")[0].price[0], rel=1e-9)
    assert opening["positions"] == pytest.approx({"index": 0, "put": 1}, abs=1e-6)
    ledger = tables(keys)["ledger"].query("time < 0.5")  # Later its vega may be too faint to use.
    assert ledger.groupby("path").cost.agg(np.ptp).max() < 1e-9


@pytest.mark.parametrize(
    "product",
    [
        put(term=3),
        policy("term-insurance", term=3, age=85),
        pytest.param(policy(term=3, ratchet="yearly"), marks=pytest.mark.slow),
    ],
)
def test_vega_is_for_a_move_in_the_quoted_volatility(tmp_path, product):
    low, level, high = (
        value(implied(tmp_path, volatilities() + size, skew=0) | {"policies": [product]})
        for size in (-0.005, 0.0, 0.005)
    )
    slope = (high["hedgers"]["delta"]["price"] - low["hedgers"]["delta"]["price"]) / 0.01
    assert level["hedgers"]["delta"]["greeks"]["vega"] == pytest.approx(slope, rel=1e-3)


def test_a_shorter_put_offsets_what_the_quote_does_to_a_longer_one(tmp_path):
    both = hedger("greeks", match=["delta", "vega"], instruments=["index", "put"], **IMPLIED)

    def worth(size):
        keys = implied(tmp_path, volatilities() + size, skew=0)
        keys |= {"policies": [put(term=3)], "hedgers": [both]}
        return value(keys)["hedgers"]["greeks"], marks(keys, "put")[0].price[0]

    (book, listed), (moved, listed_moved) = worth(0.0), worth(0.002)
    gain = book["positions"]["put"] * (listed_moved - listed)
    assert gain == pytest.approx(moved["price"] - book["price"], rel=0.01)


def test_each_payment_takes_the_volatility_of_its_own_strike_and_term(tmp_path):
    both = {"benefit": "top-up", "guarantee": 0.8, "death_guarantee": 1.2, "rider_fee": 0.01}
    keys = implied(tmp_path) | {"policies": policy("endowment", term=3, age=80, lives=1, **both)}

    def puts(strike, terms):
        funds, quoted = np.exp(-0.01 * terms), volatilities()[0]
        own = [
            volatility_on(AssumedSurface(), quoted, np.log(strike) - 0.01 * t, t)[0] for t in terms
        ]
        return put_value(funds, strike, 0.02, np.array(own), terms)

    times = (np.arange(3000) + 0.5) / 1000
    rates = g82m_hazard(80 + times) * puts(1.2, times) - 0.01 * np.exp(-0.01 * times)
    wanted = g82m_survival(80, times) @ rates / 1000
    wanted += g82m_survival(80, 3) * puts(0.8, np.array([3.0]))[0]
    assert value(keys)["hedgers"]["delta"]["price"] == pytest.approx(wanted, abs=1e-5)


@pytest.mark.slow
def test_what_can_take_no_skew_is_valued_at_the_money_with_a_warning(tmp_path):
    policies = policy(term=2, ratchet="yearly")
    with pytest.warns(InputWarning, match="depends on the path.*without the skew"):
        skewed = value(implied(tmp_path) | {"policies": policies})
    level = value(implied(tmp_path, skew=0) | {"policies": policies})
    assert skewed["hedgers"]["delta"]["price"] == level["hedgers"]["delta"]["price"]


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
def test_so_does_the_terminal(hedgesim, tmp_path, command):
    (tmp_path / "put.toml").write_text(
        f"""policies = {{ type = "option", kind = "put", strike = 1.0, term = 1 }}
        hedgers = [{{ criterion = "delta", basis = {{ volatility = "implied" }} }}]
        [market]
        model = "history"
        prices = {history(tmp_path, rate=0.0)["market"]["prices"]!r}
        rate = 0.02
        implied_volatility = 0.25"""
    )
    code, out, _ = hedgesim(command, "put.toml")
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
