import numpy as np
import pytest

from markets import InputError
from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams
from markets.sources.bootstrap import Bootstrap
from markets.sources.series import Series
from tests.support import assert_mean, assert_variance, weekday_prices

PRICES = Series(*weekday_prices())
RETURNS = np.diff(np.log(PRICES.values))


def quotes(clock, paths=20_000, **keys):
    market = Bootstrap(prices=PRICES, rate=0.03, **keys)
    return list(market.quotes(clock, range(paths), RandomStreams(1)))


def test_paths_are_blocks_of_the_history_with_the_stated_mean_length():
    moves = np.diff([quote.log_return for quote in quotes(Clock(252, 50), 2000, block=5)], axis=0)
    rows = np.argsort(RETURNS)[np.searchsorted(np.sort(RETURNS), moves - 1e-13)]
    np.testing.assert_allclose(RETURNS[rows], moves, atol=1e-13)
    breaks = np.diff(rows, axis=0) % RETURNS.size != 1
    assert_mean(breaks.ravel(), 1 / 5, cap=0.002)
    assert_mean(rows[-1], (RETURNS.size - 1) / 2, cap=10)


def test_a_longer_tick_takes_more_returns():
    year = quotes(Clock(52, 52), block=1)[-1].log_return
    assert_mean(year, 252 * RETURNS.mean(), cap=0.002)
    assert_variance(year, 252 * RETURNS.var())


def test_gains_are_a_martingale_when_drift_equals_the_rate():
    path = quotes(Clock(12, 12), block=1, drift=0.03, dividend_yield=0.02)
    assert_mean(sum(quote.gain for quote in path), 0.0, cap=0.002)


def test_ticks_and_blocks_must_suit_the_history():
    with pytest.raises(InputError, match="252 rows a year"):
        Bootstrap(prices=PRICES, rate=0.0).clock(365)
    with pytest.raises(InputError, match="block must be"):
        Bootstrap(prices=PRICES, rate=0.0, block=1000)
