"""Variable annuities in the loop, against the solver's value and intrinsic risk."""

import numpy as np
import pytest

from policies.liability import VarianceSpec
from policies.measures.appraisal import worth
from policies.measures.risk import book_risk
from runs import load
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    hedger,
    outcomes,
    policy,
    scenario,
    weekday_prices,
    write_series,
)


def rider(type, **keys):
    return policy(type, age=75, term=4, fund=1.0, rider_fee=0.01) | keys


DRAWN = {"withdrawal_rate": 0.25}
SAVED = {"fund": 0, "guarantee": 0, "deposit": 0.25}
DYNAMIC = {"base": 0.1, "dynamic": True, "spike": 0.2}
PRODUCTS = {
    "withdrawals": rider("GMWB", **DRAWN, withdrawals_per_year=4, death_guarantee="base"),
    "stepped up": rider(
        "GLWB", **DRAWN, ratchet="yearly", lapse=DYNAMIC, surrender_charge=[0.05, 0]
    ),
    "savings": rider("endowment", **SAVED, benefit="top-up", duration=0.5, deposit_charge=0.02),
    "income": rider("GMIB", annuity_rate=0.04, death_guarantee=1.2),
}
MORE = {
    "deferred": rider(
        "GLWB", withdrawal_rate=0.4, deferral=1, guarantee_growth=0.06, ratchet="yearly"
    )
    | {"ratchet_timing": "after", "rider_fee_on": "base", "rider_fees_per_year": 4},
    "balance": rider("GMWB", **DRAWN, balance=0.6, fund=0.4, duration=2.25, ratchet="yearly")
    | {"death_guarantee": "balance", "premium_rate": 0.02},
    "empty": rider("GLWB", **DRAWN, fund=0, duration=10.5, lapse=0.1),
    "whole savings": rider("endowment", **SAVED, deposits_per_year=12, rider_fee=0),
    "savings with a ratchet": rider("GMMB", **SAVED, ratchet="yearly"),
    "paid up": rider("GMMB", **SAVED, paid_up_rate=0.2),
    "renewed": rider("GMAB", term=2, renewals=1, rider_fees_per_year=1),
    "fee on the base": rider("GMDB", rider_fee_on="base", lapse=DYNAMIC | {"spike": 0}),
    "a fraction of a life": rider("GMDB", lives=2.4, age=95),
}
each_product = pytest.mark.parametrize(
    "book",
    [
        *(pytest.param(book, id=name) for name, book in PRODUCTS.items()),
        *(pytest.param(book, id=name, marks=pytest.mark.slow) for name, book in MORE.items()),
    ],
)


def solved(keys):
    """The value and the risk, without the fair terms and the Greeks that `value` adds."""
    study = Study(load(keys))
    book, market = study.book, study.market
    now = worth(book, market.dynamics, market.today(study.clock))
    return now.value, book_risk(book, market.dynamics, VarianceSpec(unhedged=True))


@each_product
def test_the_value_is_the_mean_payment_and_a_fine_hedge_leaves_the_intrinsic_risk(book):
    keys = scenario(None, book, [hedger(), hedger("none")], paths=8000, ticks_per_year=96)
    keys["solver"] = {"fineness": 0.5}
    (value, risks), found = solved(keys), outcomes(keys)
    hedged, bare, risk = found["risk-minimizing"], found["none"], risks.intrinsic
    assert hedged["price"][0] == pytest.approx(value, abs=0.005)  # Half a basis point of the funds.
    assert_mean(bare["error"] + bare["price"], value, cap=0.25)
    # The hedge's gains have no mean, so this is the same check with far less noise.
    assert_mean(hedged["error"], 0.0, cap=0.02 * np.sqrt(risk) + 0.01)
    assert_mean(hedged["insurance"], 0.0, cap=0.012 * np.sqrt(risk))
    assert_variance(hedged["insurance"], risk, cap=0.05)
    # What is left comes from trading only at the ticks.
    assert hedged["market"].var() < 0.015 * bare["error"].var()
    assert_variance(hedged["error"], risk + hedged["market"].var(), cap=0.05)
    if risks.unhedged is not None:
        assert_variance(bare["error"], risks.unhedged, cap=0.06)


def test_deaths_before_an_anniversary_are_expected_to_save_its_top_up():
    old = policy(benefit="top-up", annual_return_guarantee=0.02, guarantee=0, lives=1000, age=75)
    found = outcomes(scenario(policies=[old], paths=4000, ticks_per_year=12))["risk-minimizing"]
    assert_mean(found["insurance"], 0.0, cap=0.1)


def test_the_markets_part_of_the_error_vanishes_with_finer_ticks():
    keys = scenario(None, PRODUCTS["stepped up"], paths=2000)
    coarse, fine = (
        outcomes(keys | {"ticks_per_year": ticks})["risk-minimizing"]["market"].var()
        for ticks in (24, 192)
    )
    assert fine / coarse == pytest.approx(1 / 8, rel=0.3)


@pytest.mark.slow
def test_a_mixed_book_runs_on_a_history_with_every_basic_criterion(tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices(last="2005-03-01"))
    market = {"model": "history", "prices": prices, "rate": 0.03, "windows": "yearly"}
    criteria = ("none", "risk-neutral", "delta", "risk-minimizing")
    hedgers = [hedger(name, basis={"volatility": 0.2}) for name in criteria]
    book = list(PRODUCTS.values())
    found = outcomes({"market": market, "policies": book, "hedgers": hedgers})
    modelled = sum(solved(scenario(None, each))[0] for each in book)
    assert found["delta"]["price"] == pytest.approx(modelled, rel=2e-3)
    assert np.abs(found["delta"]["market"]).max() < 0.03 * 100  # Of one point's funds.
    assert all(np.isfinite(each["error"]).all() for each in found.values())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stepped up", "income"])
def test_the_value_is_the_mean_payment_under_random_rates(name):
    rates = {"model": "hull-white", "reversion": 0.1, "volatility": 0.02, "correlation": -0.2}
    keys = scenario(black_scholes(), PRODUCTS[name], paths=8000, ticks_per_year=48)
    keys |= {"stochastic_rates": rates, "solver": {"fineness": 0.4}}
    assert_mean(outcomes(keys)["risk-minimizing"]["error"], 0.0, cap=0.12)
