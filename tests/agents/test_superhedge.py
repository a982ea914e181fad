import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markets import InputError
from runs import value
from tests.support import black_scholes, hedger, outcomes, policy, put, put_value, scenario

MARKET = black_scholes(drift=0.08)


def price(book, market=MARKET, **keys):
    found = value(scenario(market, book, [hedger("superhedge", **keys)]))
    return found["hedgers"]["superhedge"]["price"]


def american_put(strike, rate, volatility, term, steps=2000):
    """By the tree of Cox, Ross and Rubinstein, with the index at 1."""
    up, growth = np.exp(volatility * np.sqrt(term / steps)), np.exp(rate * term / steps)
    chance, values = (growth - 1 / up) / (up - 1 / up), np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = (chance * values[1:] + (1 - chance) * values[:-1]) / growth
        values = np.maximum(held, strike - up ** np.arange(-step, step + 1, 2.0))
    return values[0]


def test_a_pure_endowment_is_priced_as_if_all_survive():
    assert price(policy()) == pytest.approx(100 * (1 + put_value(1, 1, 0.03, 0.2, 5)), rel=1e-5)


def test_a_death_guarantee_is_an_american_put():
    book = policy("term-insurance", lives=1, benefit="top-up")
    assert price(book) == pytest.approx(american_put(1, 0.03, 0.2, 5), rel=2e-3)


@pytest.mark.parametrize(("quantity", "volatility"), [(1, 0.3), (-1, 0.15)])
def test_a_band_prices_sold_options_at_its_top_and_bought_ones_at_its_foot(quantity, volatility):
    found = price(put(quantity=quantity), volatility_band=[0.15, 0.3])
    assert found == pytest.approx(quantity * put_value(1, 1, 0.03, volatility, 1), rel=3e-3)


@settings(max_examples=8)
@given(
    st.sampled_from(["pure-endowment", "term-insurance", "endowment", "annuity"]),
    st.floats(0, 2),
    st.floats(0, 0.3),
)
def test_it_never_costs_less_than_the_value(product, guarantee, premium):
    book = policy(product, guarantee=guarantee, premium_rate=premium)
    found = value(scenario(MARKET, book, [hedger("superhedge")], solver={"fineness": 0.2}))
    assert found["hedgers"]["superhedge"]["price"] >= found["value"] - 0.01


@pytest.mark.parametrize(
    ("book", "keys"),
    [
        (policy(lives=1, age=80, term=1), {}),
        (policy("endowment", lives=1, age=80, term=2, ratchet="yearly", lapse=0.1), {}),
        (put(), {"volatility_band": [0.1, 0.2]}),
    ],
)
def test_losses_come_from_discretization_alone(book, keys):
    def loss(ticks_per_year):
        run = scenario(MARKET, book, [hedger("superhedge", **keys)], paths=2000)
        error = outcomes(run | {"ticks_per_year": ticks_per_year})["superhedge"]["error"]
        return np.maximum(error, 0).mean()

    coarse, fine = loss(25), loss(400)
    assert fine < 0.3 * coarse  # It goes as the root of the tick, which gives a quarter.
    assert fine < 0.002


def test_a_volatility_within_the_band_leaves_a_profit():
    hedgers = [hedger("superhedge", volatility_band=[0.1, 0.3])]
    keys = scenario(MARKET, put(), hedgers, paths=2000, ticks_per_year=500)
    assert outcomes(keys)["superhedge"]["error"].max() < 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"volatility_band": [0.3, 0.1]}, "lowest volatility"),
        ({"volatility_band": [0.1, 0.3], "basis": {"volatility": 0.2}}, "leave out"),
        ({"information": "none"}, "live"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        price(policy(), **keys)


def test_a_benefit_that_can_be_drawn_without_end_is_refused():
    moves = [{"from": a, "to": b, "intensity": 0.1} for a, b in (("well", "ill"), ("ill", "well"))]
    book = {"type": "multi-state", "age": 40, "term": 1, "states": ["well", "ill"]}
    book |= {"transitions": moves, "payments": [{"from": "well", "to": "ill", "fixed": 1.0}]}
    with pytest.raises(InputError, match="no capital is enough"):
        price(book)
