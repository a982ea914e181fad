"""Without volatility every payment is known, and without that of variance Heston is lognormal."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from markets import InputError
from runs import value
from tests.markets.samples import HESTON, LOCAL
from tests.support import (
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

STILL = {
    "black-scholes": black_scholes(volatility=0),
    "on a curve": {"model": "black-scholes", "volatility": 0, "yield_curve": [[1, 0.03]]},
    "time-dependent": {"model": "time-dependent", "volatility": 0, "rate": 0.03},
    "local": LOCAL | {"volatilities": [[0, 0, 0]] * 2},
    "catastrophe": {"model": "catastrophe", "rate": 0.03, "volatility": 0, "intensity": 1},
    "basis-risk": black_scholes(model="basis-risk")
    | {"untraded": {"drift": 0.03, "volatility": 0, "correlation": 0}},
}
TOP_UP = {"lives": 1, "term": 2, "benefit": "top-up", "guarantee": 1.2}
PRODUCTS = {
    "put": (put(strike=1.2, term=2), 1.2 * math.exp(-0.06) - 1),
    "at the forward": (put(strike=math.exp(0.06), term=2), 0.0),
    "ratchet": (policy(**TOP_UP, mortality="none", ratchet="yearly"), 1.2 * math.exp(-0.06) - 1),
    "death benefit": (
        policy("term-insurance", **TOP_UP, mortality=0.1),
        1.2 * 0.1 / 0.13 * -math.expm1(-0.26) + math.expm1(-0.2),
    ),
}
CASES = [
    pytest.param(model, name, marks=[pytest.mark.slow] * (model != "black-scholes"))
    for model in STILL
    for name in (PRODUCTS if model == "black-scholes" else ("put", "death benefit"))
]


@pytest.mark.parametrize(("model", "name"), CASES)
def test_a_guarantee_is_worth_its_discounted_shortfall(model, name):
    product, wanted = PRODUCTS[name]
    keys = scenario(STILL[model], product, [hedger(), hedger("none")])
    figures = value(keys)
    assert figures["value"] == pytest.approx(wanted, abs=2e-5)
    assert figures["financial_risk"] == pytest.approx(0, abs=1e-12)
    if name == "put" and model != "basis-risk":
        greeks = {"delta": -1, "gamma": 0, "vega": 0, "rho": -2 * (wanted + 1)}
        assert figures["greeks"] == pytest.approx(greeks | {"theta": 0.03 * (wanted + 1)}, abs=1e-3)
    for outcome in outcomes(keys).values():
        assert outcome["price"] == pytest.approx(wanted, abs=2e-5)
        assert outcome["error"] - outcome["insurance"] == pytest.approx(0, abs=1e-3)


def test_a_hedger_who_believes_in_no_volatility_holds_all_or_nothing():
    hedgers = [hedger("delta", basis={"volatility": 0})]
    held = [value(scenario(None, put(strike=k), hedgers))["hedgers"]["delta"] for k in (1.0, 1.1)]
    assert [each["hedge"] for each in held] == pytest.approx([0, -1])
    assert np.isfinite(
        outcomes(scenario(None, policy("endowment"), hedgers))["delta"]["error"]
    ).all()


def test_a_listed_option_has_its_forward_s_payoff():
    listed = {"put": {"type": "put", "term": 0.5, "moneyness": 1.1}}
    hedged = hedger("delta", instruments=["put"])
    keys = scenario(black_scholes(volatility=0), put(strike=1.2), [hedged], instruments=listed)
    assert value(keys)["hedgers"]["delta"]["positions"] == pytest.approx({"put": 1})
    assert outcomes(keys)["delta"]["error"] == pytest.approx(0, abs=1e-12)


def test_criteria_that_charge_for_risk_are_left_with_that_of_the_lives():
    hedgers = [
        hedger("quantile", probability=0.9),
        hedger("superhedge"),
        hedger("variance-principle", loading=0.1),
        hedger("good-deal", sharpe=0.2),
    ]
    figures = value(scenario(black_scholes(volatility=0), policy(term=1, guarantee=1.1), hedgers))
    prices = [each["price"] for each in figures["hedgers"].values()]
    benefit, lives = 1.1 * math.exp(-0.03), binom(100, g82m_survival(60, 1))
    loaded = benefit * lives.mean() + 0.1 * benefit**2 * lives.var()
    assert prices[:3] == pytest.approx([benefit * lives.ppf(0.9), benefit * 100, loaded], rel=1e-5)
    assert prices[3] / benefit - lives.mean() == pytest.approx(0.2 * lives.std(), rel=0.01)


def test_a_sure_return_above_the_rate_is_refused_where_a_hedger_would_exploit_it():
    keys = scenario(black_scholes(volatility=0, drift=0.05), put(), [hedger("mean-variance")])
    with pytest.raises(InputError, match="arbitrage"):
        outcomes(keys)


@pytest.mark.parametrize("variance", [0.09, pytest.param(0.0, marks=pytest.mark.slow)])
def test_heston_without_volatility_of_variance_is_black_scholes_at_the_mean_variance(variance):
    market = HESTON | {"volatility_of_variance": 0, "variance": variance}
    mean = 0.04 + (variance - 0.04) * -math.expm1(-1.5) / 1.5
    wanted = put_value(1, 1, 0.03, math.sqrt(mean), 1)
    keys = scenario(market, put(), paths=2000, ticks_per_year=52, solver={"fineness": 0.25})
    figures, errors = value(keys), outcomes(keys)["risk-minimizing"]["error"]
    assert figures["value"] == pytest.approx(wanted, rel=2e-3)
    assert figures["financial_risk"] == 0
    assert errors.std() < 0.2 * wanted
    assert abs(errors.mean()) < 4 * errors.std() / math.sqrt(2000)
