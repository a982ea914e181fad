"""Claim sizes and arrivals, against SciPy's distributions and against their own draws."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from policies.claims.arrivals import Arrivals
from policies.claims.distributions import Gamma, Lognormal, Pareto, Weibull
from policies.claims.mixed import Mixed
from policies.claims.process import ClaimDraws, ClaimsProcess
from policies.claims.renewal import Renewal
from policies.claims.sizes import Discrete
from tests.support import assert_mean, assert_variance

LAWS = {
    "gamma": (Gamma(0.7, 2.0), stats.gamma(0.7, scale=2.0)),
    "weibull": (Weibull(1.5, 2.0), stats.weibull_min(1.5, scale=2.0)),
    "lognormal": (Lognormal(0.8, 2.0), stats.lognorm(0.8, scale=2.0)),
    "lomax": (Pareto(2.0, 3.0), stats.lomax(2.0, scale=3.0)),
    "pareto": (Pareto(0.8, 0.5, 0.5), stats.pareto(0.8, scale=0.5)),
}
ARRIVALS = {
    "seasonal": Arrivals(5.0, (3.0, 0.0, 1.0)),
    "mixed": Mixed(5.0, shape=3.0),
    "cox": Mixed(5.0, (1.0, 2.0), shape=2.0, period=0.6),
    "regular": Renewal(5.0, waiting=Gamma(4.0, 0.25), horizon=1.5),
    "clustered": Renewal(5.0, (1.0, 2.0), waiting=Weibull(0.5, 0.5), horizon=1.5),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_layer_has_the_moments_of_its_law_and_of_its_draws(name):
    sizes, reference = LAWS[name]
    layer = sizes.layer(1.0, 4.0)
    for order in (1, 2):
        inside = reference.expect(lambda x, order=order: (x - 1) ** order, lb=1, ub=5)
        assert layer.moment(order) == pytest.approx(inside + 4**order * reference.sf(5), 1e-7)
    growth = reference.expect(lambda x: math.expm1(0.3 * (x - 1)), lb=1, ub=5)
    growth += math.expm1(1.2) * reference.sf(5)
    assert layer.exponential_moment(0.3) == pytest.approx(growth, 1e-7)
    assert_mean(layer.draw(np.random.default_rng(1), 100_000), layer.mean, cap=0.01)


@given(st.lists(st.floats(0.0, 50.0), min_size=1, max_size=8), st.floats(0.05, 3.0))
def test_a_lattice_keeps_the_mass_and_two_moments(values, step):
    masses = Discrete(np.array(values)).lattice(step, int(50 / step) + 4)
    for order in range(3):
        found = masses @ (step * np.arange(masses.size)) ** order
        assert found == pytest.approx(np.mean(np.array(values) ** order), rel=1e-7, abs=1e-6)


@pytest.mark.parametrize("name", ARRIVALS)
def test_what_is_expected_of_the_claims_is_a_martingale_with_the_stated_variance(name):
    source, paths = ClaimsProcess(ARRIVALS[name], Gamma(2.0, 0.5)), 60_000
    course = ClaimDraws(source, 1.5, np.random.default_rng(2), paths)
    expected, last = {}, 0.0
    for time in source.cuts(np.array([0.8, 1.5]), paths)[1:]:
        times = source.arrivals.calendar(course.until(time).moments)
        assert np.all((last - 1e-9 <= times) & (times <= time + 1e-9))
        expected[round(time, 6)], last = source.projected(course.tally, 1.5), time
    for time in (0.8, 1.5):
        assert_mean(expected[time], source.arrivals.mean(1.5), cap=0.03)
        assert_variance(expected[time], source.revealed(time, 1.5))
    news = (expected[1.5] - expected[0.8]) * (expected[0.8] - source.arrivals.mean(1.5))
    assert_mean(news, 0.0, cap=0.15)


def test_seasons_place_the_claims():
    arrivals = ARRIVALS["seasonal"]
    course = ClaimDraws(
        ClaimsProcess(arrivals, Gamma(1.0, 1.0)), 2.0, np.random.default_rng(3), 5_000
    )
    thirds = (3 * arrivals.calendar(course.until(2.0).moments)).astype(int) % 3
    assert not np.any(thirds == 1)
    assert_mean(thirds == 0, 0.75, cap=0.003)


def test_erlang_waits_have_the_known_renewal_function():
    arrivals = Renewal(2.0, waiting=Gamma(2.0, 0.5), horizon=3.0)
    for time in (0.1, 3.0):
        wanted = 2 * time - (1 - math.exp(-8 * time)) / 4
        assert arrivals.mean(time) == pytest.approx(wanted, 1e-5)
