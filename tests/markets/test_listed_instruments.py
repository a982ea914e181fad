"""Futures and options: their prices, their Greeks, and their gains across rolls."""

import numpy as np
import pytest

from markets.core.random_streams import RandomStreams
from runs import load, value
from runs.studies.study import Study
from tests.markets.samples import BINOMIAL, HESTON, KOU, LOCAL, MERTON, NIG, TIME_DEPENDENT
from tests.support import assert_mean, black_scholes, hedger, outcomes, put, put_value, scenario

CURVE = [[0.5, 0.01], [2, 0.05]]
MARKETS = {
    "black-scholes": black_scholes(dividend_yield=0.02, spot=50.0),
    "on a curve": {"model": "black-scholes", "volatility": 0.2, "yield_curve": CURVE},
    "time-dependent": TIME_DEPENDENT,
    "local": LOCAL | {"dividend_yield": 0.02},
    "binomial": BINOMIAL | {"dividend_yield": 0.02},
    "merton": MERTON | {"dividend_yield": 0.02},
    "heston": HESTON | {"dividend_yield": 0.02},
    "kou": KOU,
    "nig": NIG,
    "heston on a curve": {k: v for k, v in HESTON.items() if k != "rate"} | {"yield_curve": CURVE},
    "local on a curve": {k: v for k, v in LOCAL.items() if k != "rate"} | {"yield_curve": CURVE},
}
SLOW = "heston", "local", "kou", "nig", "heston on a curve", "local on a curve"
INSTRUMENTS = {
    "future": {"type": "future", "term": 0.25},
    "long-future": {"type": "future", "term": 1, "roll": "quarterly"},
    "expiring": {"type": "put", "term": 0.5, "moneyness": 0.95},
    "rolled": {"type": "call", "term": 1, "moneyness": 1.1, "roll": 3},
}


def marks(market, instruments, paths, term=1.25, **keys):
    """By tick, the quote and each instrument's mark."""
    sold = put(term=term, strike=market.get("spot", 1.0))
    study = Study(load(scenario(market, sold, instruments=instruments, **keys)))
    market, clock = study.market, study.clock
    listings = {name: each.listing(market, clock) for name, each in study.instruments.items()}
    for quote in market.quotes(clock, range(paths), RandomStreams(3)):
        yield quote, {name: listing(quote) for name, listing in listings.items()}, market


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in MARKETS]
)
def test_discounted_gains_have_mean_zero_across_rolls(name):
    """The index has no risk premium here. Its own gains serve as a control variate."""
    totals, held = dict.fromkeys(INSTRUMENTS, 0.0), dict.fromkeys(INSTRUMENTS, 0.0)
    for quote, marked, market in marks(MARKETS[name], INSTRUMENTS, 10_000):
        for each in INSTRUMENTS:
            totals[each] += (marked[each].gain - held[each] * quote.gain) / market.spot
            held[each] = marked[each].sensitivities(market.dynamics)["delta"]
    for each, total in totals.items():
        assert_mean(total, 0.0, cap=2e-5 if "future" in each else 1e-3, bias=1e-4)


@pytest.mark.parametrize(
    "name",
    ["black-scholes", "on a curve", "time-dependent", "binomial"]
    + [pytest.param(name, marks=pytest.mark.slow) for name in ("local", "merton", "heston")],
)
def test_an_option_has_the_value_and_the_greeks_of_the_same_policy(name):
    market = MARKETS[name]
    sold = put(strike=0.95 * market.get("spot", 1.0), term=0.5)
    keys = scenario(market, sold, [], solver={"fineness": 0.4})
    wanted = value(keys)
    _, marked, built = next(marks(market, INSTRUMENTS, 1))
    greeks = marked["expiring"].sensitivities(built.dynamics)
    assert marked["expiring"].price == pytest.approx(wanted["value"], rel=2e-3)
    assert greeks["ratio"] == pytest.approx(wanted["hedge"], rel=5e-3)
    for greek in "delta", "gamma", "vega", "rho":
        assert greeks[greek] == pytest.approx(wanted["greeks"][greek], rel=0.02), greek


def test_rolled_contracts_have_their_prices_by_hand():
    for quote, marked, _ in marks(MARKETS["black-scholes"], INSTRUMENTS, 5):
        if quote.tick == 15:
            break
        if quote.tick % 6 == 0:
            strike = 0.95 * quote.spot
        wanted = put_value(quote.spot, strike, 0.03, 0.2, (6 - quote.tick % 6) / 12, 0.02)
        assert marked["expiring"].price == pytest.approx(wanted, rel=1e-6, abs=1e-9)
        left = 1 - quote.tick % 3 / 12
        assert marked["long-future"].price == pytest.approx(quote.spot * np.exp(0.01 * left))


def test_an_option_on_a_further_index_has_that_index_s_volatility():
    gold = {"volatility": 0.35, "spot": 20.0, "dividend_yield": 0.01, "correlation": 0.4}
    listed = {"put": {"type": "put", "term": 2, "index": "gold"}}
    _, marked, market = next(marks(black_scholes(), listed, 1, indices={"gold": gold}))
    greeks = marked["put"].sensitivities(market.dynamics)

    def price(spot=20.0, volatility=0.35):
        return put_value(spot, 20.0, 0.03, volatility, 2, 0.01)

    delta = (price(20.001) - price(19.999)) / 0.002
    assert marked["put"].price == pytest.approx(price())
    assert greeks["delta:gold"] == pytest.approx(delta)
    assert greeks["vega:gold"] == pytest.approx((price(20, 0.351) - price(20, 0.349)) / 0.002, 1e-4)
    assert greeks["ratio"] == pytest.approx(delta * 20 * 0.4 * 0.35 / 0.2)
    assert greeks["delta"] == greeks["gamma"] == 0
    assert greeks["vega"] == pytest.approx(0, abs=1e-9)


def test_a_hedger_with_a_wrong_volatility_pays_the_market_s_price():
    hedged = hedger("greeks", match=["delta", "gamma"], instruments=["index", "put"])
    keys = scenario(
        black_scholes(volatility=0.3),
        put(),
        [hedged | {"basis": {"volatility": 0.05}, "rebalance": "never"}],
        instruments={"put": {"type": "put", "term": 1}},
    )
    wanted = put_value(1, 1, 0.03, 0.3, 1) - put_value(1, 1, 0.03, 0.05, 1)
    assert outcomes(keys)["greeks"]["error"] == pytest.approx(wanted, abs=1e-6)
