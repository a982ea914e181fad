"""On a history, terms, anniversaries and calendars fall on real dates at any spacing."""

import numpy as np
import pandas as pd
import pytest

from runs import load, value
from runs.studies.study import Study
from tests.support import hedger, outcomes, policy, put, put_value, tables, write_series

BASIS = {"volatility": 0.2}
SPACINGS = {
    "every day": "D",
    "weekdays": "B",
    "weekly": "W-FRI",
    "month-ends": "ME",
    "last business days": "BME",
    "first business days": "BMS",
}
each_spacing = pytest.mark.parametrize("spacing", SPACINGS)


def prices(spacing):
    """They wobble about 100, and differ on every date."""
    dates = pd.date_range("2011-01-01", "2017-12-31", freq=SPACINGS[spacing])
    return pd.Series(100 + 3 * np.sin(np.arange(dates.size)), dates)


def backtest(tmp_path, series, policies, hedgers=None, **market):
    file = write_series(tmp_path / "prices.csv", series.index.date, series.to_numpy())
    return {
        "market": {"model": "history", "prices": file, "rate": 0.0} | market,
        "policies": policies,
        "hedgers": [each | {"basis": BASIS} for each in hedgers or [hedger("none")]],
    }


def due(series, spacing, start, months):
    """The date of an anniversary. In a file of months it is that month's own."""
    if SPACINGS[spacing] in ("ME", "BME", "BMS"):
        return series.index[series.index.get_loc(start) + months]
    return start + pd.DateOffset(months=months)


def trading_days(ledger):
    return ledger.date[ledger.position.diff().fillna(0) != 0].tolist()


@each_spacing
def test_a_term_ends_on_its_anniversary_at_that_day_s_price(tmp_path, spacing):
    series = prices(spacing)
    found = outcomes(keys := backtest(tmp_path, series, put(strike=2.0, term=5)))["none"]
    study = Study(load(keys))
    starts = pd.to_datetime(study.market.starts(study.clock))
    wanted = [2 - series.asof(due(series, spacing, day, 60)) / series[day] for day in starts]
    assert len(starts) == 24
    assert found["price"] + found["error"] == pytest.approx(wanted)


@each_spacing
def test_monthly_trades_twelve_times_a_year_on_the_first_date_due(tmp_path, spacing):
    series = prices(spacing)
    keys = backtest(tmp_path, series, put(), [hedger(rebalance="monthly")], end="2012-12-31")
    for _, ledger in tables(keys)["ledger"].groupby("path"):
        dates = [due(series, spacing, ledger.date.iloc[0], month) for month in range(1, 13)]
        opened = series.index[series.index.searchsorted(dates[:-1])]
        assert trading_days(ledger) == [*opened, dates[-1]]
        assert ledger.date.is_unique


@pytest.mark.parametrize("spacing", ["every day", "month-ends"])
def test_quarterly_from_the_last_of_january_trades_on_the_last_of_april(tmp_path, spacing):
    day = {"start": "2012-01-31", "end": "2012-01-31"}
    keys = backtest(tmp_path, prices(spacing), put(), [hedger(rebalance="quarterly")], **day)
    wanted = pd.to_datetime(["2012-04-30", "2012-07-31", "2012-10-31", "2013-01-31"])
    assert trading_days(tables(keys)["ledger"]) == list(wanted)


def test_a_policy_sold_on_a_leap_day_pays_on_the_last_days_of_february(tmp_path):
    annuity = policy("annuity", lives=1, term=4, mortality="none", payments_per_year=1)
    day = {"start": "2012-02-29", "end": "2012-02-29", "rate": 0.05}
    found = tables(backtest(tmp_path, prices("weekdays"), annuity, **day))
    wanted = pd.to_datetime(["2013-02-28", "2014-02-28", "2015-02-28", "2016-02-29"])
    assert found["events"].date.tolist() == list(wanted)
    assert found["ledger"].discount.iloc[-1] == pytest.approx(np.exp(-0.05 * 1461 / 365))


@pytest.mark.filterwarnings("ignore:a term of")
@pytest.mark.parametrize("days", [1, 10, 21])
def test_a_term_of_days_ends_so_many_days_later(tmp_path, days):
    keys = backtest(tmp_path, prices("weekdays"), put(term=days / 365), end="2012-03-31")
    dates = tables(keys)["ledger"].groupby("path").date
    assert set((dates.last() - dates.first()).dt.days) == {days}


def test_weekly_trades_every_seventh_day(tmp_path):
    keys = backtest(tmp_path, prices("weekdays"), put(), [hedger(rebalance="weekly")])
    ledger = tables(keys | {"record": 1})["ledger"]
    assert trading_days(ledger)[:40] == list(pd.date_range("2011-01-10", periods=40, freq="7D"))


@pytest.mark.parametrize("spacing", ["weekdays", "month-ends"])
def test_a_dated_crash_strikes_every_window_on_its_date(tmp_path, spacing):
    keys = backtest(tmp_path, prices(spacing), put(), start="2012-01-01", end="2012-12-31")
    study = Study(load(keys | {"stresses": [{"crash": {"size": 0.5, "at": "2012-12-31"}}]}))
    stressed = study.keys.stresses[0].apply(study.simulation)
    spots = stressed.run(0, range(11)).recording.market["spot"]
    days = study.market.days(study.clock, np.arange(11))[np.argmax(spots < 0.7, 0), np.arange(11)]
    assert set((study.market.starts(study.clock)[:11] + days).astype(str)) == {"2012-12-31"}


def test_quarterly_reports_arrive_on_the_quarter_s_date(tmp_path):
    told = hedger(name="told", information="quarterly")
    day = {"start": "2012-01-31", "end": "2012-01-31"}
    book = policy(lives=100_000, term=1)
    ledger = tables(backtest(tmp_path, prices("every day"), book, [hedger(), told], **day))[
        "ledger"
    ]
    held = ledger.pivot(index="date", columns="hedger", values="position").iloc[1:-1]
    agreed = held.index[np.isclose(held["told"], held["risk-minimizing"], rtol=1e-12, atol=0)]
    assert list(agreed) == list(pd.to_datetime(["2012-04-30", "2012-07-31", "2012-10-31"]))


@each_spacing
def test_a_book_is_valued_on_the_file_s_last_date(tmp_path, spacing):
    series = prices(spacing)
    last = str(series.index[-1].date())
    figures = value(backtest(tmp_path, series, put(), start=last, end=last))
    assert figures["hedgers"]["none"]["price"] == pytest.approx(put_value(1, 1, 0, 0.2, 1))
