"""Policies in force, dates between ticks, and extreme intensities."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

from markets import InputError, InputWarning
from runs import value
from tests.support import (
    assert_mean,
    black_scholes,
    hedger,
    outcomes,
    policy,
    put_value,
    scenario,
)

FIXED = {"lives": 1, "mortality": "none", "guarantee": 0, "fixed": 1}


def figures(book, market=None):
    return value(scenario(market, book, []))


def certain(*dates):
    return np.exp(-0.03 * np.array(dates)).sum()


def price(book, **keys):
    return outcomes(scenario(None, book, **keys))["risk-minimizing"]["price"][0]


@pytest.mark.parametrize(
    ("duration", "term", "dates"),
    [(0, 2, [0, 1]), (3, 2, [0, 1]), (2.25, 2.75, [0.75, 1.75]), (0.9996, 2.0004, [0, 1])],
)
def test_premiums_fall_due_on_the_policys_own_dates(duration, term, dates):
    book = policy(**FIXED, duration=duration, term=term, premium_rate=2, premiums_per_year=1)
    assert figures(book)["value"] == pytest.approx(certain(term) - 2 * certain(*dates), rel=2e-5)


def test_a_policy_whose_last_premium_is_paid_has_no_level_premium():
    found = figures(policy(**FIXED, duration=9.5, term=0.5, premium_rate=2, premiums_per_year=1))
    assert found["value"] == pytest.approx(certain(0.5))
    assert found["level_premium"] is None


@pytest.mark.parametrize(
    ("keys", "dates"),
    [
        ({}, [0.25, 1.25, 2.25]),
        ({"in_advance": True}, [0.25, 1.25]),
        ({"in_advance": True, "deferral": 0.5}, [0.5, 1.5]),
    ],
)
def test_an_annuity_in_payment_keeps_its_dates(keys, dates):
    book = policy("annuity", **FIXED, duration=4.75, term=2.25, payments_per_year=1, **keys)
    assert figures(book)["value"] == pytest.approx(certain(*dates))


@pytest.mark.parametrize("ticks", [52, 252, 365])
def test_monthly_instalments_are_all_paid_on_other_clocks(ticks):
    book = policy("annuity", **FIXED, term=2, payments_per_year=12)
    wanted = certain(*np.arange(1, 25) / 12) / 12
    assert price(book, ticks_per_year=ticks) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"premiums_per_year": 12}, "more often"), ({"premium_term": 0.1}, "a whole one")],
)
def test_ticks_too_long_for_a_payment_are_warned_of(keys, message):
    with pytest.warns(InputWarning, match=message):
        price(policy(premium_rate=1, **keys), ticks_per_year=4)


@pytest.mark.parametrize("years", [1, 3])
def test_an_anniversary_that_is_rounded_to_the_term_is_credited_once(years):
    book = policy(guarantee=0, annual_return_guarantee=0.0, benefit="top-up", term=years)
    with pytest.warns(InputWarning, match="no whole number of ticks"):
        rounded = price(book | {"term": years + 0.01})
    assert rounded == pytest.approx(price(book), rel=1e-4)


def test_credits_that_nobody_would_pay_are_refused():
    book = policy("term-insurance", guarantee=0, annual_return_guarantee=0.0, benefit="top-up")
    with pytest.raises(InputError, match='needs benefit = "whole"'):
        figures(book | {"settle": "maturity"})


def test_a_return_guarantee_in_force_is_this_years_option_times_the_later_ones():
    book = policy(mortality="none", lives=1, fund=900, guarantee=1000, fee=0.01, duration=3.5)
    book |= {"annual_return_guarantee": 0.02, "term": 20.5}

    def year(fund, floor, left):
        option = put_value(fund, floor * 1.02**left, 0.03, 0.2, left, 0.025)
        return fund * np.exp(-0.025 * left) + option

    found = figures(book, black_scholes(spot=4000.0, dividend_yield=0.015))["value"]
    assert found == pytest.approx(year(900, 1000, 0.5) * year(1, 1, 1) ** 20, rel=3e-4)


@pytest.mark.parametrize("guarantee", [700, 1300])
def test_a_ratchet_in_force_agrees_with_a_direct_simulation(guarantee):
    book = policy(mortality="none", lives=1, fund=1000, guarantee=guarantee, ratchet="yearly")
    book |= {"duration": 1.75, "term": 4.25, "fee": 0.01, "guarantee_growth": 0.02}
    found = figures(book | {"benefit": "top-up"}, black_scholes(spot=50.0, dividend_yield=0.02))
    steps, floor = np.array([0.25, 1, 1, 1, 1]), guarantee
    shocks = np.random.default_rng(1).normal(size=(400_000, 5))
    funds = 1000 * np.exp((-0.02 * steps + 0.2 * np.sqrt(steps) * shocks).cumsum(axis=1))
    for step, fund in zip(steps, funds.T, strict=True):
        floor = np.maximum(floor * np.exp(0.02 * step), fund)
    assert_mean((floor - funds[:, -1]) * certain(4.25), found["value"], cap=0.5)


@pytest.mark.parametrize("hazard", [0.02, 10])
def test_a_death_guarantee_at_the_money_is_accurate_however_soon_it_falls_due(hazard):
    def paid(root):
        time = root**2
        return 2 * root * hazard * np.exp(-hazard * time) * put_value(1, 1, 0.03, 0.2, time)

    book = policy("term-insurance", lives=1, mortality=hazard, benefit="top-up")
    wanted = quad(paid, 0, np.sqrt(5))[0]
    assert figures(book)["value"] == pytest.approx(wanted, rel=1e-4 if hazard < 1 else 0.006)


@pytest.mark.parametrize(("disablement", "recovery"), [(0.1, 2.0), (1.0, 52.0)])
def test_quick_recoveries_are_valued_and_attributed_without_bias(disablement, recovery):
    book = policy("disability-income", **FIXED, disablement=disablement, recovery=recovery)
    book |= {"lives": 10**5, "term": 2}
    rates = [[-disablement, disablement, 0], [recovery, -recovery, 1], [0, 0, 0]]
    wanted = 10**5 * expm(2 * np.array(rates))[0, 2]
    found = outcomes(scenario(black_scholes(rate=0.0), book, [hedger()], paths=300))
    found = found["risk-minimizing"]
    assert found["price"][0] == pytest.approx(wanted, rel=2e-5)
    assert_mean(found["error"], 0.0, cap=1e-3 * wanted)
    assert np.abs(found["market"]).max() < 1e-4 * wanted


def test_a_cohort_of_no_lives_costs_nothing():
    keys = scenario(None, policy("endowment", lives=0, ratchet="yearly", premium_rate=1.0))
    assert value(keys)["intrinsic_risk"] == 0
    assert not outcomes(keys)["risk-minimizing"]["error"].any()
