import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from markets import InputError
from runs import value
from tests.support import assert_mean, black_scholes, hedger, outcomes, policy, put, scenario


def price(market, book, probability):
    keys = scenario(market, book, [hedger("quantile", probability=probability)])
    return value(keys)["hedgers"]["quantile"]["price"]


@pytest.mark.parametrize("drift", [0.03, 0.06])
@pytest.mark.parametrize("probability", [0.8, 0.95])
def test_a_call_is_covered_up_to_a_level(drift, probability):
    """Föllmer and Leukert's formula, which holds while drift − rate is at most the variance."""
    level = np.exp(drift - 0.02 + 0.2 * ndtri(probability))
    upper = (0.05 - np.log([1.0, level])) / 0.2
    wanted = -np.diff(ndtr(upper) - np.exp(-0.03) * ndtr(upper - 0.2))[0]
    found = price(black_scholes(drift=drift), put(kind="call"), probability)
    assert found == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize(
    ("book", "drift", "probability"),
    [
        (put(), 0.08, 0.9),
        (put(kind="call"), 0.2, 0.7),  # It is covered on two ranges.
        (policy(lives=1, mortality="none", term=1), 0.03, 0.3),  # A range is equally dear.
        (policy(lives=30, age=85, term=1), 0.08, 0.9),
    ],
)
def test_it_succeeds_as_often_as_stated(book, drift, probability):
    hedgers = [hedger("quantile", probability=probability)]
    keys = scenario(black_scholes(drift=drift), book, hedgers, paths=10_000, ticks_per_year=1000)
    # Where the hedge is just enough, discrete trading leaves a small loss half of the time.
    slack = 0.05 if book["type"] == "option" else 0.5
    assert_mean(outcomes(keys)["quantile"]["error"] < slack, probability, cap=0.005, bias=0.015)


def test_the_price_rises_to_that_of_the_superhedge():
    market, book = black_scholes(drift=0.08), policy(lives=5)
    prices = [price(market, book, chance) for chance in (0.5, 0.9, 0.99, 0.999999)]
    whole = value(scenario(market, book, [hedger("superhedge")]))["hedgers"]["superhedge"]["price"]
    assert (np.diff(prices) > 0).all()
    assert prices[-1] == pytest.approx(whole, rel=1e-3)


def test_a_guarantee_that_is_rarely_needed_costs_nothing():
    assert price(black_scholes(drift=0.08), put(strike=0.7), 0.9) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("book", "words"), [(policy("endowment"), "one date"), (put(quantity=-1), "less than nothing")]
)
def test_refusals(book, words):
    with pytest.raises(InputError, match=words):
        price(black_scholes(), book, 0.9)
