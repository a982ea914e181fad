"""The surface that is fitted to one chain."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize

from markets.surfaces.chain_fit import fit_table, swap_volatility
from markets.surfaces.least_squares import least_within
from markets.surfaces.tabled import volatilities_in
from tests.markets import surface_support as support
from tests.markets.fourier import heston_moments, line
from tests.markets.surface_support import assert_no_arbitrage, chain_of, sloping
from tests.support import put_value

HESTON = {
    "rate": 0.0,
    "variance": 0.09,
    "long_run_variance": 0.04,
    "mean_reversion": 1.5,
    "volatility_of_variance": 0.5,
    "correlation": -0.7,
}


def heston(points, term):
    z, weights = line(2000, real=0.5)
    a, b = heston_moments(HESTON, z, term)
    moments = weights * np.exp(a + b * HESTON["variance"])

    def implied(strike):
        price = strike + (moments @ strike ** (1 - z)).real
        return brentq(lambda each: put_value(1.0, strike, 0.0, each, term) - price, 0.01, 2)

    return np.array([implied(strike) for strike in np.exp(points)])


def fitted(chain, long_run=None):
    return partial(volatilities_in, fit_table(chain, long_run))


def test_hestons_surface_is_recovered_at_and_between_its_quotes():
    chain = chain_of(heston, [20 / 365, 40 / 365, 0.25, 0.5, 0.75, 1, 2], np.linspace(-4, 2, 13))
    surface = fitted(chain)
    for term, tolerance in (0.25, 5e-4), (1, 5e-4), (2, 5e-4), (0.37, 4e-3), (1.5, 4e-3):
        points = np.linspace(-0.55, 0.3, 8) * np.sqrt(term)
        np.testing.assert_allclose(surface(points, term), heston(points, term), atol=tolerance)
    assert_no_arbitrage(surface)
    reverted = 1.5 * 30 / 365
    swap = np.sqrt(0.04 + 0.05 * -np.expm1(-reverted) / reverted)
    assert swap_volatility(chain) == pytest.approx(swap, abs=1e-3)
    assert support.swap_volatility(surface, 30 / 365) == pytest.approx(swap, abs=1e-3)


@pytest.mark.parametrize("terms", [[0.5], [0.1, 1, 3]])
def test_one_volatility_for_all_strikes_stays_so(terms):
    surface = fitted(chain_of(lambda points, term: 0.3 + 0 * points, terms))
    for term in 0.01, 0.7, 20:
        np.testing.assert_allclose(surface(np.array([-0.4, 0, 0.4]) * term**0.5, term), 0.3, 2e-3)


def test_beyond_the_expiries_the_volatility_or_the_forward_volatility_holds():
    chain = chain_of(sloping, [0.25, 1, 2])
    at_the_money = np.zeros(1)
    one, two = (sloping(0, term) ** 2 * term for term in (1, 2))
    surface = fitted(chain)
    assert surface(at_the_money, 0.01) == pytest.approx(sloping(0, 0.25), rel=2e-3)
    assert 12 * surface(at_the_money, 12) ** 2 == pytest.approx(two + 10 * (two - one), rel=5e-3)
    slopes = [np.diff(surface(np.array([-0.01, 0.01]), term))[0] for term in (8, 32)]
    assert 2 < slopes[0] / slopes[1] < 3  # About the root of the term.
    fading = fitted(chain, long_run=0.1)
    forward = np.diff([term * fading(at_the_money, term)[0] ** 2 for term in (90, 100)]) / 10
    assert np.sqrt(forward) == pytest.approx(0.1, rel=0.02)
    assert fading(np.array([-0.2]), 1) == pytest.approx(surface(np.array([-0.2]), 1), abs=1e-4)


def test_a_quote_with_a_wide_spread_counts_less():
    chain = chain_of(sloping, [1.0], spread=0.002)
    (smile,) = chain.smiles
    off = np.arange(smile.strikes.size) == 8

    def pull(spread):
        changes = {"volatilities": smile.volatilities + 0.01 * off, "spreads": 0.002 + spread * off}
        surface = fitted(replace(chain, smiles=(replace(smile, **changes),)))
        return (surface(smile.log_moneyness, 1.0) - smile.volatilities)[off][0]

    assert abs(pull(0.05)) < 0.2 * pull(0.0)


@settings(max_examples=15)
@given(
    days=st.sets(st.integers(1, 3000), min_size=1, max_size=8),
    level=st.floats(0.03, 1.2),
    slope=st.floats(-0.5, 0.5),
    bend=st.floats(-0.05, 0.2),
    noise=st.sampled_from([0, 0.01, 0.2]),
    strikes=st.integers(3, 25),
)
def test_no_quotes_give_a_surface_with_arbitrage(days, level, slope, bend, noise, strikes):
    draws = np.random.default_rng(strikes)

    def wild(points, term):
        away = points / (level * np.sqrt(term))
        noises = noise * (draws.normal(size=points.size) + draws.normal())
        return level * np.exp(np.clip(slope * away + bend * away**2, -1, 1) + noises)

    chain = chain_of(wild, np.sort(list(days)) / 365, np.linspace(-3, 2, strikes))
    assert_no_arbitrage(fitted(chain), terms=60)


def test_least_squares_within_limits_agree_with_scipys_optimizer():
    draws = np.random.default_rng(1)
    root = draws.normal(size=(9, 5))
    curvature = root.T @ root
    gradient = 5 * draws.normal(size=5)
    slopes = draws.normal(size=(12, 5))
    room = draws.random(12)
    wanted = minimize(
        lambda x: x @ curvature @ x / 2 + gradient @ x,
        np.zeros(5),
        constraints={"type": "ineq", "fun": lambda x: room + slopes @ x},
        tol=1e-12,
    )
    assert np.isclose(room + slopes @ wanted.x, 0).any()
    np.testing.assert_allclose(least_within(curvature, gradient, slopes, room), wanted.x, atol=1e-5)
