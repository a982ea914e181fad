"""The mortality factor: its paths, its values by the affine formula, and the risk that it adds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets import InputError
from markets.core.random_streams import RandomStreams
from markets.models.mortality_factor import MortalityFactor
from runs import value
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

FACTOR = {"volatility": 0.3, "reversion": 0.2}
CERTAIN = policy(mortality=0.05, guarantee=0, fixed=np.exp(0.3), term=10)
"""Its discounted cost is the number of survivors."""


def random(book, hedgers=(), factor=FACTOR, **keys):
    keys = {"solver": {"fineness": 0.5}, "stochastic_mortality": factor} | keys
    return scenario(None, book, list(hedgers), **keys)


def survival(hazard, years, volatility, reversion):
    """E exp(−hazard × ∫Y), by Cox, Ingersoll and Ross's price of a bond."""
    root = np.sqrt(reversion**2 + 2 * volatility**2 * hazard)
    below = (root + reversion) * np.expm1(root * years) + 2 * root
    level = 2 * root * np.exp((reversion + root) * years / 2) / below
    slope = 2 * np.expm1(root * years) / below
    return level ** (2 * reversion / volatility**2) * np.exp(-slope * hazard)


def test_the_factor_is_positive_with_mean_one_and_its_known_variance():
    path = MortalityFactor(**FACTOR).path(1.0, 40_000, RandomStreams(1).stream("test"))
    level = [next(path) for _ in range(6)][-1]
    assert level.min() > 0
    assert_mean(level, 1.0, cap=0.003)
    assert_variance(level, 0.09 * (1 - np.exp(-0.4 * 4.5)) / 0.4)


@given(st.floats(1e-4, 1.5), st.floats(1, 50), st.floats(0.1, 60), st.floats(0.1, 4))
def test_the_grids_chain_is_one_and_has_the_factors_drift(volatility, slack, horizon, fineness):
    factor = MortalityFactor(volatility, slack * volatility**2 / 2)
    levels = factor.levels(horizon, fineness)
    rates = factor.generator(levels)
    assert levels[0] > 0
    assert 1.0 in levels
    assert (rates - np.diag(np.diag(rates)) >= 0).all()
    rounding = 1e-12 * np.abs(rates).max() * levels[-1]
    np.testing.assert_allclose(rates @ levels, factor.reversion * (1 - levels), atol=rounding)


@pytest.mark.parametrize(
    "factor", [FACTOR, {"volatility": 0.1, "reversion": 0.005}, {"volatility": 1, "reversion": 2}]
)
def test_the_value_and_the_risks_agree_with_the_affine_formula(factor):
    found = value(random(CERTAIN, factor=factor, solver={}))
    one, both = (survival(hazard, 10, **factor) for hazard in (0.05, 0.1))
    variance = 100 * (one - both) + 100**2 * (both - one**2)
    assert found["value"] == pytest.approx(100 * one, rel=5e-5)
    assert found["intrinsic_risk"] == pytest.approx(variance, rel=3e-3)
    assert found["unhedged_variance"] == pytest.approx(variance, rel=3e-3)
    assert found["financial_risk"] == 0


def test_its_risk_grows_as_the_square_of_the_lives_and_the_rest_in_proportion():
    small, large = (value(random(policy("annuity", lives=n))) for n in (1000, 10_000))
    assert large["mortality_risk"] / small["mortality_risk"] == pytest.approx(100, rel=1e-3)
    assert large["insurance_risk"] / small["insurance_risk"] == pytest.approx(10)
    assert value(scenario(hedgers=[]))["mortality_risk"] == 0


def test_death_and_survival_benefits_on_two_cohorts_offset_each_other():
    many = CERTAIN | {"lives": 10**6}
    opposite = many | {"type": "term-insurance", "settle": "maturity"}
    alone, twice, offset = (
        value(random(book))["mortality_risk"] for book in (many, [many, many], [many, opposite])
    )
    assert twice == pytest.approx(4 * alone, rel=1e-4)
    assert offset < 1e-4 * alone


@pytest.mark.parametrize(
    "book",
    [
        policy("endowment", lives=2000, age=75, death_guarantee=3.0, lapse=0.05),
        policy(lives=500, age=80, ratchet="yearly", term=3),
        [policy("annuity", lives=1000, age=80), policy(lives=3000, age=75, term=3), put()],
    ],
    ids=["endowment", "ratchet", "book"],
)
@pytest.mark.slow
def test_the_risk_minimizers_error_has_the_intrinsic_risk(book):
    keys = random(book, [hedger()], paths=6000, ticks_per_year=48)
    theory, found = value(keys | {"hedgers": []}), outcomes(keys)["risk-minimizing"]
    assert theory["mortality_risk"] > 0.5 * theory["intrinsic_risk"]
    assert_mean(found["error"], 0.0, cap=0.015 * np.sqrt(theory["intrinsic_risk"]))
    assert_variance(found["error"], theory["intrinsic_risk"], bias=0.03, cap=0.05)
    assert_variance(found["insurance"], theory["insurance_risk"], cap=0.05)


def test_even_yearly_ticks_give_the_survivors_their_variance():
    keys = random(CERTAIN | {"lives": 10**6}, [hedger("none")], paths=40_000, ticks_per_year=1)
    one, both = (survival(hazard, 10, **FACTOR) for hazard in (0.05, 0.1))
    assert_variance(outcomes(keys)["none"]["error"] / 10**6, both - one**2, cap=0.01)


def test_a_risk_that_cannot_be_solved_for_is_null():
    found = value(random([policy(term=2, ratchet="yearly"), policy(term=2)]))
    assert found["mortality_risk"] is found["intrinsic_risk"] is found["unhedged_variance"] is None
    assert found["insurance_risk"] > 0


def test_it_leaves_the_indexs_paths_as_they_were():
    plain = scenario(policies=policy(term=1))
    one, other = (tables(k)["ledger"] for k in (plain, plain | {"stochastic_mortality": FACTOR}))
    np.testing.assert_array_equal(one.spot, other.spot)


@pytest.mark.parametrize("basis", [{"volatility": 0.2}, black_scholes()])
def test_it_runs_on_history(basis, tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices())
    market = {"model": "history", "prices": prices, "rate": 0.03, "windows": "yearly"}
    book = policy(term=2, age=95)
    keys = {"market": market, "policies": book, "hedgers": [hedger(basis=basis)]}
    found = outcomes(keys | {"stochastic_mortality": FACTOR, "solver": {"fineness": 0.5}})
    assert found["risk-minimizing"]["price"] == pytest.approx(value(random(book))["value"], 5e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (random(policy(), factor=FACTOR | {"reversion": 0.04}), "at least .* 0.045"),
        (random(put()), 'stochastic_mortality: .* "dead"'),
    ],
)
def test_a_factor_that_reaches_zero_or_no_life_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        value(keys)
