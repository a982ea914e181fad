"""Each product in the loop, against the solver's value and intrinsic risk."""

import numpy as np
import pytest

from runs import value
from tests.support import (
    assert_mean,
    assert_variance,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

GENERAL = {
    "type": "multi-state",
    "lives": 100,
    "age": 60,
    "term": 5,
    "states": ["well", "ill", "dead"],
    "transitions": [
        {"from": "well", "to": "ill", "intensity": 0.05},
        {"from": "ill", "to": "well", "intensity": 0.5},
        {"from": "well", "to": "dead", "intensity": "g82m"},
        {"from": "ill", "to": "dead", "intensity": {"law": "g82m", "multiplier": 3}},
    ],
    "payments": [
        {"while": "ill", "units": 1.0},
        {"from": "well", "to": "ill", "fixed": 0.5},
        {"while": "well", "at": [2, 5], "units": 0.5, "guarantee": 0.5},
    ],
    "premiums": [{"while": "well", "fixed": 0.1, "end": 3}],
}
PRODUCTS = {
    "pure endowment": policy(guarantee_growth=0.02, fee=0.01),
    "term insurance": policy("term-insurance"),
    "deferred term insurance": policy("term-insurance", settle="maturity"),
    "endowment with premiums": policy(
        "endowment", death_guarantee=3.0, premium_rate=0.3, premiums_per_year=4
    ),
    "immediate annuity": policy("annuity", payments_per_year=12),
    "deferred annuity": policy("annuity", deferral=2, premium_rate=1.0),
    "disability income": policy("disability-income", disablement=0.05, recovery=0.3),
    "ratchet": policy(ratchet="yearly"),
    "ratchet in force": policy(ratchet="yearly", duration=2.5, guarantee=1.3),
    "annual return guarantee": policy(lives=20, guarantee=0, annual_return_guarantee=0.01),
    "rider": policy("endowment", benefit="top-up", rider_fee=0.02, death_guarantee=3.0),
    "surrender": policy(lapse={"base": 0.02, "slope": 0.05}, surrender_charge=[0.1, 0.05]),
    "ratchet with surrender": policy(ratchet="yearly", lapse={"base": 0.02, "slope": 0.05}, term=3),
    "general contract": GENERAL,
}
each_product = pytest.mark.parametrize("book", PRODUCTS.values(), ids=PRODUCTS)


@each_product
@pytest.mark.slow
def test_the_error_has_mean_zero_and_the_intrinsic_risk(book):
    keys = scenario(None, book, [hedger(), hedger("none")], paths=12_000, ticks_per_year=96)
    theory, found = value(keys | {"hedgers": []}), outcomes(keys)
    hedged, risk = found["risk-minimizing"], theory["intrinsic_risk"]
    assert hedged["price"][0] == pytest.approx(theory["value"], rel=1e-4)
    assert_mean(hedged["error"], 0.0, cap=0.012 * np.sqrt(risk))
    assert_variance(hedged["insurance"], risk)
    # What is left comes from trading only at the ticks, and is measured on the same paths.
    assert hedged["market"].var() < 0.15 * risk
    assert_variance(hedged["error"], risk + hedged["market"].var())
    assert_variance(found["none"]["error"], theory["unhedged_variance"], cap=0.06)


@each_product
@pytest.mark.slow
def test_every_product_runs_on_history_with_every_basic_criterion(book, tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices(last="2006-03-01"))
    market = {"model": "history", "prices": prices, "rate": 0.03, "windows": "yearly"}
    criteria = ("none", "risk-neutral", "delta", "risk-minimizing")
    hedgers = [hedger(name, basis={"volatility": 0.2}) for name in criteria]
    found = outcomes({"market": market, "policies": book, "hedgers": hedgers})
    modelled = value(scenario(None, book, []))["value"]
    assert found["delta"]["price"] == pytest.approx(modelled, rel=2e-3, abs=0.02)
    assert found["delta"]["strategy"] == pytest.approx(0, abs=1e-9)
    assert np.abs(found["delta"]["market"]).max() < 0.03 * max(abs(modelled), 100)


def test_a_mixed_book_is_hedged_as_one_net_position():
    book = [policy(), policy("term-insurance", age=70, term=2), put(quantity=-20), GENERAL]
    keys = scenario(None, book, [hedger(), hedger("none")], paths=12_000, ticks_per_year=48)
    theory, found = value(keys), outcomes(keys)
    assert_variance(found["risk-minimizing"]["error"], theory["intrinsic_risk"], bias=0.02)
    assert_variance(found["none"]["error"], theory["unhedged_variance"], cap=0.05)


@pytest.mark.parametrize("lives", [3, 100_000])
def test_survivors_are_binomial_in_small_cohorts_and_large(lives):
    book = policy(lives=lives, age=80, guarantee=0, fixed=np.exp(0.15))
    found = outcomes(scenario(None, book, [hedger("none")], paths=20_000))["none"]
    survivors, chance = found["error"] + found["price"], g82m_survival(80, 5)
    np.testing.assert_allclose(survivors, np.round(survivors), atol=1e-6)
    assert_mean(survivors, lives * chance, cap=0.004 * np.sqrt(lives))
    assert_variance(survivors, lives * chance * (1 - chance))


def test_the_dead_pay_no_premiums():
    book = policy(lives=1, age=100, premium_rate=1.0, premiums_per_year=12)
    events = tables(scenario(None, book))["events"]
    death = events[events.target == "dead"].set_index("path").time
    premiums = events[(events.amount < 0) & events.path.isin(death.index)]
    assert len(death) > 80
    assert (premiums.time.to_numpy() < death[premiums.path].to_numpy()).all()


def test_certain_death_in_a_table_gives_finite_results():
    book = policy("term-insurance", mortality={"q": {"60": 0.5, "61": 1.0}}, guarantee=0)
    found = outcomes(scenario(None, book))["risk-minimizing"]
    assert found["price"] == pytest.approx(100)
    assert np.abs(found["error"]).max() < 10
