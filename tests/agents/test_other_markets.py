"""The criteria in the binomial market, and under jumps."""

import numpy as np
import pytest
from scipy import stats

from markets import InputError
from runs import value
from tests.support import (
    assert_mean,
    assert_variance,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
)

TREE = {
    "model": "binomial",
    "up": 0.15,
    "down": -0.1,
    "rate_per_step": 0.015,
    "probability_up": 0.6,
}
JUMPS = {"model": "merton", "volatility": 0.15, "rate": 0.03, "drift": 0.1}
JUMPS |= {"jump_intensity": 1.0, "jump_mean": -0.15, "jump_volatility": 0.1}
BOOK = policy(lives=20, age=85, term=2)


@pytest.mark.parametrize(
    ("market", "ticks_per_year", "bias", "rule"),
    [
        (TREE, 4, 0.0, "live"),
        (TREE, 4, 0.0, "none"),
        (TREE, 4, 0.0, "yearly"),
        (TREE, 4, 0.0, "foresight"),
        (JUMPS, 100, 0.01, "live"),
    ],
)
@pytest.mark.slow
def test_mean_variance_and_the_variance_principle_meet_the_theory(
    market, ticks_per_year, bias, rule
):
    criteria = [hedger("mean-variance"), hedger("variance-principle", loading=0.5), hedger()]
    hedgers = [each | {"information": rule} for each in criteria]
    keys = scenario(market, BOOK, hedgers, paths=40_000, ticks_per_year=ticks_per_year)
    risk = value(keys)["hedgers"]["mean-variance"]["residual_variance"]
    best, principle, local = (each["error"] for each in outcomes(keys).values())
    assert_mean(best**2, risk, cap=0.035 * risk, bias=bias * risk)
    saved = local**2 - best**2
    # One who hears nothing sees no shortfall to steer by.
    assert rule == "none" or saved.mean() > 4 * saved.std() / np.sqrt(saved.size)
    # At this loading the speculation's mean and its variance are both Var Z.
    assert_variance(principle, risk + (-principle.mean() - 0.5 * risk), bias=bias)


def test_the_superhedge_never_loses_on_a_tree():
    book = [policy("endowment", lives=2, age=85, term=2, premium_rate=0.1, lapse=0.1), put()]
    keys = scenario(TREE, book, [hedger("superhedge")], paths=5000, ticks_per_year=4)
    assert outcomes(keys)["superhedge"]["error"].max() < 1e-9


def test_classical_premiums_on_a_tree_are_finite():
    book = policy(lives=1, term=0.25, mortality="none")
    hedgers = [hedger("variance-principle", loading=2.0)]
    found = value(scenario(TREE, book, hedgers, ticks_per_year=4))["hedgers"]["variance-principle"]
    wanted = np.log(np.dot([0.6, 0.4], np.exp(2 * np.array([1.15, 1.0]) / 1.015))) / 2
    assert found["classical"]["exponential"] == pytest.approx(wanted)
    assert found["classical"]["percentile"] == pytest.approx(1.15 / 1.015)


@pytest.mark.slow
def test_classical_premiums_under_jumps_meet_a_simulation():
    hedgers = [hedger("none"), hedger("variance-principle", loading=1.0)]
    keys = scenario(JUMPS, BOOK, hedgers, paths=50_000, ticks_per_year=1)
    found, run = value(keys)["hedgers"]["variance-principle"]["classical"], outcomes(keys)["none"]
    paid, mean = run["error"] + run["price"], found["expected_value"] / 2
    assert_mean(paid, mean, cap=0.03)
    assert_mean(np.maximum(paid - mean, 0) ** 2, found["semi_variance"] - mean, cap=0.5)
    assert_mean(paid <= found["percentile"], 0.95, cap=0.001)


def test_static_options_remove_the_risk_of_jumps():
    """The error is zero at any price, so the price is held to Merton's series. Where the index
    earns the rate, the minimal martingale measure is the real one."""
    market = JUMPS | {"drift": 0.03}
    found = outcomes(scenario(market, put(), [hedger("static")]))["static"]
    np.testing.assert_allclose(found["error"], 0, atol=1e-12)
    jumps, growth = np.arange(30), -0.15 + 0.1**2 / 2
    spots = np.exp(jumps * growth - np.expm1(growth))
    prices = put_value(spots, 1.0, 0.03, np.sqrt(0.15**2 + jumps * 0.1**2), 1.0)
    np.testing.assert_allclose(found["price"], stats.poisson.pmf(jumps, 1.0) @ prices, rtol=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [(hedger("superhedge"), "volatility_band"), (hedger("quantile", probability=0.9), "basis")],
)
def test_jumps_are_refused_where_the_theory_needs_replication(keys, words):
    with pytest.raises(InputError, match=words):
        value(scenario(JUMPS, put(), [keys]))


def test_a_key_that_a_basis_lacks_is_named_in_full():
    tree = {key: each for key, each in TREE.items() if key != "rate_per_step"}
    with pytest.raises(InputError, match=r"hedgers\.0\.basis\.rate_per_step: this key is missing"):
        value(scenario(hedgers=[hedger(basis=tree)]))


def test_risk_minimizing_is_refused_for_claims_without_a_variance():
    sizes = {"distribution": "pareto", "shape": 1.5, "mean": 1.0}
    book = {"type": "claims", "term": 1, "intensity": 5.0, "severity": sizes}
    with pytest.raises(InputError, match="risk-minimizing needs a finite variance"):
        outcomes(scenario(None, book))


def test_stochastic_mortality_leaves_the_superhedge_as_it_is():
    keys = scenario(None, BOOK, [hedger("superhedge")], solver={"fineness": 0.25})
    factor = {"stochastic_mortality": {"volatility": 0.2, "reversion": 0.1}}
    plain, random = (value(each)["hedgers"]["superhedge"] for each in (keys, keys | factor))
    assert [random["price"], random["hedge"]] == pytest.approx([plain["price"], plain["hedge"]])
    with pytest.raises(InputError, match="cannot follow stochastic mortality"):
        value(keys | factor | {"hedgers": [hedger("static")]})
