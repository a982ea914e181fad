"""The variance and standard deviation principles."""

import json
import re

import numpy as np
import pytest

from markets import InputError
from runs import value
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
)

VARIANCE, DEVIATION = "variance-principle", "standard-deviation-principle"


def thesis(hedgers, volatility=0.25):
    market = black_scholes(drift=0.1, volatility=volatility, rate=0.06)
    return scenario(market, policy(lives=1, age=45, term=15, guarantee_growth=0.06), hedgers)


def test_premiums_meet_a_quadrature_of_the_thesis():
    found = value(thesis([hedger(VARIANCE, loading=0.25), hedger(DEVIATION, loading=2.0)]))
    assert found["hedgers"][VARIANCE]["price"] == pytest.approx(1.321415, rel=1e-4)
    assert found["hedgers"][DEVIATION]["price"] == pytest.approx(2.4801177, rel=1e-4)
    # Eq. (4.8) at time 0: the hedge, plus exp(ν²T) / 2a times (drift − rate) / σ².
    speculation = np.exp(0.16**2 * 15) / 0.5 * 0.04 / 0.25**2
    assert found["hedgers"][VARIANCE]["hedge"] == pytest.approx(found["hedge"] + speculation)


def test_too_small_a_loading_is_refused_with_the_least_that_works():
    with pytest.raises(InputError, match=r"loading = 0\.5 is too small") as refusal:
        value(thesis([hedger(DEVIATION, loading=0.5)]))
    least = float(re.search(r"works is ([\d.]+\d)", str(refusal.value))[1])
    assert least == pytest.approx(0.6842, abs=1e-4)  # Thesis ch. 4 §6.
    assert value(thesis([hedger(DEVIATION, loading=least)]))["hedgers"][DEVIATION]["price"] > 1.2


@pytest.mark.parametrize("information", ["live", "none", "foresight", {"lag": 0.5}])
def test_the_strategies_earn_what_the_theory_says(information):
    """Final wealth has mean surcharge + m and variance R + m² / Var Z (Lemma 4.6)."""
    hedgers = [
        hedger(VARIANCE, loading=0.1, information=information),
        hedger(DEVIATION, loading=1.0, information=information),
    ]
    book = policy(lives=20, age=85, term=2)
    keys = scenario(black_scholes(drift=0.09), book, hedgers, paths=20_000, ticks_per_year=48)
    theory, found, density = value(keys), outcomes(keys), np.expm1(0.3**2 * 2)
    risk = theory["hedgers"][VARIANCE]["residual_variance"]
    gains = {VARIANCE: density / 0.2, DEVIATION: density * np.sqrt(risk / (1 - density))}
    for name, gain in gains.items():
        surcharge = theory["hedgers"][name]["price"] - theory["value"]
        wealth = -found[name]["error"]
        assert_mean(wealth, surcharge + gain, cap=0.03)
        assert_variance(wealth, risk + gain**2 / density, bias=0.01)


def test_information_moves_the_premium_between_its_bounds():
    rules = ["foresight", "live", "yearly", "none"]
    hedgers = [hedger(DEVIATION, name=rule, loading=2.0, information=rule) for rule in rules]
    prices = [each["price"] for each in value(thesis(hedgers))["hedgers"].values()]
    assert (np.diff(prices) > 1e-3).all()


@pytest.mark.parametrize("criterion", [VARIANCE, DEVIATION])
def test_a_claim_that_can_be_replicated_costs_its_market_price(criterion):
    keys = scenario(black_scholes(drift=0.08), put(), [hedger(criterion, loading=1.0)])
    price = value(keys)["hedgers"][criterion]["price"]
    assert price == pytest.approx(put_value(1, 1, 0.03, 0.2, 1))


def test_the_example_prints_valid_json_and_shows_what_hedging_saves(hedgesim):
    code, output, _ = hedgesim("value", "principles", "--json")
    deviation = json.loads(output)["hedgers"]["deviation"]
    assert code == 0
    assert deviation["classical"]["exponential"] == "infinite"
    assert deviation["price"] < deviation["classical"]["standard_deviation"] / 2
