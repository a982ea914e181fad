"""Policies on an untraded index, hedged with a correlated one."""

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
    tables,
)


def market(correlation=0.8, growth=0.05, **keys):
    untraded = {"drift": growth, "volatility": 0.25, "correlation": correlation}
    return black_scholes(model="basis-risk", drift=0.03, untraded=untraded) | keys


def test_a_put_is_valued_with_the_premium_of_its_beta_taken_off_the_drift():
    found = value(scenario(market(drift=0.07, spot=50.0), put(strike=55.0), []))
    drift = 0.05 - 0.8 * 0.25 * 0.2

    def price(spot):
        return put_value(spot, 55, 0.03, 0.25, 1, 0.03 - drift)

    assert found["value"] == pytest.approx(price(50), rel=1e-5)
    assert found["hedge"] == pytest.approx((price(50.01) - price(49.99)) / 0.02, rel=1e-4)


def test_the_payoff_follows_the_untraded_index_and_the_traded_paths_stay():
    keys = scenario(market(-0.5, drift=0.09, dividend_yield=0.02), put(kind="call", strike=0.0))
    ledger = tables(keys | {"paths": 8000, "record": 8000})["ledger"]
    last = ledger[ledger.time == 1]
    untraded = np.log(last.payments / last.discount).to_numpy()
    assert_mean(np.exp(untraded), np.exp(0.05), cap=0.004)
    assert_variance(untraded, 0.25**2)
    assert np.corrcoef(untraded, np.log(last.spot))[0, 1] == pytest.approx(-0.5, abs=0.03)
    plain = keys | {"market": black_scholes(drift=0.09, dividend_yield=0.02)}
    np.testing.assert_array_equal(tables(plain)["ledger"].spot, tables(keys)["ledger"].spot)


@pytest.mark.parametrize(
    "book", [put(), policy(term=3, ratchet="yearly"), policy(lapse={"base": 0.0, "slope": 0.2})]
)
def test_the_risk_minimizer_leaves_the_intrinsic_risk_and_beats_delta(book):
    keys = scenario(market(0.5), book, [hedger(), hedger("delta")], paths=8000, ticks_per_year=48)
    keys["solver"] = {"fineness": 0.5}
    risk, found = value(keys)["intrinsic_risk"], outcomes(keys)
    assert_mean(found["risk-minimizing"]["error"], 0.0, cap=0.012 * np.sqrt(risk))
    assert_variance(found["risk-minimizing"]["error"], risk, cap=0.05, bias=0.01)
    assert found["delta"]["error"].var() > 1.05 * risk


def test_what_has_no_untraded_index_is_refused():
    with pytest.raises(InputError, match="needs an untraded index"):
        value(scenario(hedgers=[hedger(basis=market())]))
    claims = {"type": "claims", "term": 1, "intensity": 1.0}
    claims["severity"] = {"distribution": "gamma", "shape": 2.0, "mean": 1.0}
    with pytest.raises(InputError, match="only life policies and options"):
        value(scenario(market(), claims))


def test_a_perfect_correlation_leaves_no_financial_risk():
    assert value(scenario(market(1.0), put(), []))["financial_risk"] == 0
