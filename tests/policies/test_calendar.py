"""The extra risk of trading on fixed dates."""

import pytest

from policies.valuation.calendar import calendar_risk
from runs import load, value
from runs.studies.study import Study
from tests.support import assert_variance, black_scholes, hedger, outcomes, policy, put, scenario


def extra(keys, per_year):
    study = Study(load(keys))
    return calendar_risk(study.book, study.market.dynamics, per_year)


# Quadrature of the formula in Møller 1998, §6. For 100 lives it is the whole risk less 17.305534.
@pytest.mark.parametrize(
    ("volatility", "lives", "per_year", "wanted"),
    [
        (0.25, 1, 1, 0.010010),
        (0.25, 1, 12, 0.000856),
        (0.15, 1, 1, 0.002947),
        (0.15, 100, 1, 36.37066 - 17.305534),
        (0.15, 100, 12, 18.98736 - 17.305534),
    ],
)
def test_mollers_endowment(volatility, lives, per_year, wanted):
    market = black_scholes(volatility=volatility, rate=0.06)
    keys = scenario(market, policy(lives=lives, age=45, term=15, guarantee_growth=0.06))
    assert extra(keys, per_year) == pytest.approx(wanted, rel=2e-3)


def test_a_mixed_book_with_dividends_meets_its_simulation():
    book = [policy("endowment", lives=20, age=75, term=3, premium_rate=0.1), put(quantity=30)]
    market, hedgers = black_scholes(dividend_yield=0.04), [hedger(rebalance=2)]
    keys = scenario(market, book, hedgers, paths=30_000, ticks_per_year=24)
    intrinsic, added = value(keys)["intrinsic_risk"], extra(keys, 2)
    assert added > intrinsic
    assert_variance(outcomes(keys)["risk-minimizing"]["error"], intrinsic + added)


def test_a_reserve_that_depends_on_the_path_has_no_figure():
    assert extra(scenario(None, policy(ratchet="yearly")), 12) is None


@pytest.mark.parametrize(
    ("market", "ticks_per_year"),
    [
        ({"model": "binomial", "up": 0.15, "down": -0.1, "rate_per_step": 0.015}, 4),
        (black_scholes(model="merton", jump_intensity=1, jump_mean=-0.1, jump_volatility=0.1), 1),
    ],
)
def test_other_markets_meet_their_simulations(market, ticks_per_year):
    book, hedgers = policy(age=80, term=2), [hedger(rebalance="yearly")]
    keys = scenario(market, book, hedgers, paths=50_000, ticks_per_year=ticks_per_year)
    wanted = value(keys)["intrinsic_risk"] + extra(keys, 1)
    assert_variance(outcomes(keys)["risk-minimizing"]["error"], wanted)
