import numpy as np
import pytest

from markets import Ewma, InputError, Trailing
from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams
from markets.sources.history import History
from markets.sources.series import Series
from tests.support import weekday_prices

YEAR = Clock(365, 365)


def history(first="2001-01-01", **keys):
    return History(prices=Series(*weekday_prices(first)), **{"rate": 0.05} | keys)


def test_windows_start_on_first_trading_days_and_are_covered_in_full():
    starts = history().starts(YEAR).astype(str)
    assert list(starts[[0, 3, 6, -1]]) == ["2001-01-01", "2001-04-02", "2001-07-02", "2004-01-01"]
    assert starts.size == 37


def test_a_file_that_begins_mid_month_has_no_window_in_that_month():
    assert str(history("2001-01-17").starts(YEAR)[0]) == "2001-02-01"


def test_friday_to_monday_accrues_three_days():
    week = list(history().quotes(YEAR, range(1), RandomStreams(0)))[:8]  # It starts on a Monday.
    assert [bool(quote.open[0]) for quote in week[4:]] == [True, False, False, True]
    assert week[7].discount[0] / week[4].discount[0] == pytest.approx(np.exp(-0.05 * 3 / 365))
    assert week[6].spot[0] == week[4].spot[0]


def test_each_window_is_the_real_series_rescaled():
    dates, prices = weekday_prices()
    *_, last = history(spot=10.0, windows="yearly").quotes(YEAR, range(2), RandomStreams(0))
    year = {str(date): price for date, price in zip(dates, prices, strict=True)}
    assert last.spot[1] == pytest.approx(10 * year["2003-01-01"] / year["2002-01-01"])


def test_only_windows_that_do_not_overlap_are_independent():
    assert history(windows="yearly").independent(YEAR)
    assert not history(windows="quarterly").independent(YEAR)


def test_a_history_shorter_than_the_term_is_refused():
    with pytest.raises(InputError, match="too short"):
        history().count(Clock(365, 5 * 365), None)


def test_a_rate_series_is_not_carried_far_past_its_end():
    dates = weekday_prices(last="2003-01-01")[0]
    with pytest.raises(InputError, match="no rate for 2003-02"):
        history(rate=Series(dates, np.full(dates.size, 0.02))).count(YEAR, None)


@pytest.mark.parametrize("estimator", [Trailing(50), Ewma(0.9)])
def test_estimators_recover_a_steady_volatility(estimator):
    prices = np.exp(0.02 * (np.arange(400) % 2))
    estimate = estimator.estimate(prices, np.arange(400) / 225)
    assert estimate[0] == 0.2
    assert estimate[-1] == pytest.approx(0.3)
