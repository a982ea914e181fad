import numpy as np
import pytest

from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams
from markets.models.black_scholes import BlackScholes
from tests.support import assert_mean, assert_variance


def quotes(**keys):
    return list(BlackScholes(**keys).quotes(Clock(4, 8), range(100_000), RandomStreams(2)))


def test_gains_are_a_martingale_when_drift_equals_the_rate():
    path = quotes(drift=0.05, rate=0.05, volatility=0.3, dividend_yield=0.04)
    assert_mean(sum(quote.gain for quote in path), 0.0, cap=0.002)


def test_log_returns_have_the_stated_moments():
    last = quotes(spot=50.0, drift=0.1, rate=0.02, volatility=0.3, dividend_yield=0.04)[-1]
    assert last.time == 2
    assert last.discount == pytest.approx(np.exp(-0.04))
    assert_mean(last.spot, 50 * np.exp(0.06 * 2), cap=0.1)
    assert_variance(np.log(last.spot), 0.18)
