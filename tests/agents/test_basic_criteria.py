import numpy as np
import pytest

from runs import value
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
)


def test_error_variances_of_mollers_cohort():
    """The exact figures come from quadrature of Møller 1998, §4 and §6."""
    exact = {"none": 1857.3484, "risk-neutral": 20.167335, "yearly": 36.37066, "monthly": 18.98736}
    calendars = [hedger(name=period, rebalance=period) for period in ("yearly", "monthly")]
    keys = scenario(
        black_scholes(volatility=0.15, rate=0.06),
        policy(age=45, term=15, guarantee_growth=0.06),
        [hedger("none"), hedger("risk-neutral"), *calendars],
        paths=60_000,
    )
    for name, found in outcomes(keys).items():
        assert_variance(found["error"], exact[name], cap=0.035)


@pytest.mark.parametrize(("ticks_per_year", "sd"), [(252, 0.4274), (1008, 0.2182)])
def test_quantlibs_discrete_hedging_example(ticks_per_year, sd):
    call = put(kind="call", strike=100.0, term=1 / 12)
    market = black_scholes(spot=100.0, rate=0.05)
    keys = scenario(market, call, [hedger("delta")], paths=50_000, ticks_per_year=ticks_per_year)
    found = outcomes(keys)["delta"]
    assert found["price"][0] == pytest.approx(2.51207, abs=1e-5)
    assert_variance(found["error"] * np.exp(0.05 / 12), sd**2)  # QuantLib's is at expiry.


def test_risk_neutral_ignores_deaths():
    keys = scenario(None, policy(guarantee=0), [hedger("risk-neutral"), hedger("delta")])
    ledger = tables(keys)["ledger"].query("time < 5")
    held = ledger[ledger.hedger == "risk-neutral"].position
    np.testing.assert_allclose(held, 100 * g82m_survival(60, 5))
    assert ledger[ledger.hedger == "delta"].position.std() > 1


def test_a_wrong_volatility_costs_the_difference_in_price():
    keys = scenario(None, put(), [hedger(basis={"volatility": 0.1})], paths=20_000)
    low, true = (put_value(1, 1, 0.03, volatility, 1) for volatility in (0.1, 0.2))
    found = outcomes(keys)["risk-minimizing"]
    assert found["price"][0] == pytest.approx(low)
    assert_mean(found["error"], true - low, cap=3e-4)


def test_a_wrong_mortality_shows_as_insurance_experience():
    keys = scenario(None, policy(guarantee=0), [hedger(basis={"mortality": "none"})], paths=5000)
    found = outcomes(keys)["risk-minimizing"]
    assert found["price"][0] == pytest.approx(100)
    assert_mean(found["insurance"], 100 * (g82m_survival(60, 5) - 1), cap=0.1)


@pytest.mark.slow
def test_a_basis_may_set_the_rate_or_be_a_whole_model():
    hedgers = [
        hedger(name="rate", basis={"rate": 0.0}),
        hedger(name="model", basis={"model": "black-scholes", "volatility": 0.3}),
    ]
    found = value(scenario(black_scholes(spot=1.1), put(), hedgers))["hedgers"]
    assert found["rate"]["price"] == pytest.approx(put_value(1.1, 1, 0.0, 0.2, 1))
    assert found["model"]["price"] == pytest.approx(put_value(1.1, 1, 0.03, 0.3, 1))
