"""Orders are filled late and in whole contracts, which expire on the exchange's dates."""

import calendar
from datetime import date

import numpy as np
import pandas as pd
import pytest

from agents.execution import whole_trade
from markets.core.errors import InputError
from markets.instruments.expiries import nearest_expiry, third_fridays
from tests.desk_support import (
    DATES,
    PRICES,
    QUARTERLY,
    backtest,
    close_on,
    desk,
    history,
    ledgers,
)
from tests.support import hedger, put, scenario, tables


def days(*dates):
    return np.array(dates, "datetime64[D]").astype(np.int64)


@pytest.mark.parametrize("delay", [1, 3])
def test_a_delayed_position_is_that_of_so_many_open_days_before(delay):
    found = ledgers(backtest([desk(name="prompt"), desk(name="late", delay=delay)]))
    prompt, late = (found[name].position_future for name in ("prompt", "late"))
    opened = prompt.index.isin(DATES)
    wanted = prompt[opened].shift(delay).fillna(prompt.iloc[0])
    # The prompt desk's roll on a closed day, and the last day, are no decisions of an open one.
    assert late[opened][:-1].to_numpy() == pytest.approx(wanted[:-1].to_numpy())
    assert (late.diff()[~opened] == 0).all()


def test_a_delayed_trade_knows_nothing_of_its_own_day():
    day = np.datetime64("2001-04-10")
    crashed = np.where(day <= DATES, 0.9 * PRICES, PRICES)
    hedgers = [desk(name="prompt"), desk(name="late", delay=1)]
    calm, crash = (ledgers(backtest(hedgers, history(each))) for each in (PRICES, crashed))
    for name, first in {"prompt": day, "late": day + 1}.items():
        differs = calm[name].position_future != crash[name].position_future
        assert differs.idxmax() == first


def test_in_a_model_each_path_is_delayed_and_the_closing_trade_is_not():
    hedgers = [hedger("delta", name="prompt"), hedger("delta", name="late", delay=2)]
    ledger = tables(scenario(policies=put(), hedgers=hedgers, paths=4))["ledger"]
    prompt, late = ledger.position.to_numpy().reshape(2, 4, 13)
    assert late[:, 2:-1] == pytest.approx(prompt[:, :-3])
    assert late[:, :2] == pytest.approx(prompt[:, [0, 0]])
    assert not late[:, -1].any()


@pytest.mark.parametrize("delay", [-1, 0.5, 1000])
def test_a_delay_is_a_few_whole_ticks(delay):
    with pytest.raises(InputError, match="delay"):
        tables(backtest([desk(delay=delay)]))


def test_third_fridays_are_the_calendar_s():
    months = np.arange("1965-01", "2040-01", dtype="datetime64[M]")
    wanted = []
    for month in months.tolist():
        weeks = calendar.monthcalendar(month.year, month.month)
        fridays = [week[calendar.FRIDAY] for week in weeks if week[calendar.FRIDAY]]
        wanted.append(date(month.year, month.month, fridays[2]))
    assert third_fridays(months.astype(np.int64)).tolist() == days(*wanted).tolist()


def test_a_contract_takes_the_later_expiry_that_is_nearest_to_its_term():
    today = days("2020-01-02", "2020-03-19", "2020-03-20", "2020-12-01")
    quarterly = days("2020-03-20", "2020-06-19", "2020-06-19", "2021-03-19")
    assert nearest_expiry("quarterly", 0.25, today).tolist() == quarterly.tolist()
    soonest = days("2020-01-17", "2020-03-20", "2020-04-17", "2020-12-18")
    assert nearest_expiry("monthly", 0.001, today).tolist() == soonest.tolist()


@pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")
def test_each_window_s_option_is_replaced_on_the_third_fridays():
    market = history(windows="monthly", start="2001-02-01", end="2001-03-31")
    del market["until"]
    option = {"type": "put", "term": 0.03, "expiries": "monthly"}
    keys = backtest(
        [desk("greeks", match="gamma", instruments="put", rebalance="never")], market, put=option
    )
    keys["policies"] = put(term=0.25)
    ledger = tables(keys)["ledger"]
    expiries = {0: ["2001-02-16", "2001-03-16", "2001-04-20"], 1: ["2001-03-16", "2001-04-20"]}
    for path, rows in ledger.groupby("path"):
        bought = rows.date[rows.cash_premiums.diff() != 0]
        assert bought[1:].tolist()[: len(expiries[path])] == [*pd.to_datetime(expiries[path])]


def test_a_future_meets_the_index_on_its_third_friday():
    keys = backtest([desk()], history(rate=0.05), future=QUARTERLY)
    ledger = ledgers(keys)["delta"]
    years = np.log(ledger.price_future / ledger.spot) / 0.05
    assert 365 * years["2001-06-14"] == pytest.approx(1, abs=0.05)
    assert 365 * years["2001-06-15"] == pytest.approx(98, abs=1.5)  # Until 21 September.


@pytest.mark.filterwarnings("error")
def test_positions_are_the_nearest_whole_contracts_on_the_real_index():
    whole = QUARTERLY | {"multiplier": 50}
    hedgers = [desk(name="exact"), desk(name="whole", instruments="mini")]
    found = ledgers(backtest(hedgers, quantity=5e6, future=QUARTERLY, mini=whole))
    size = 50 * close_on("2001-02-01")
    wanted = (found["exact"].position_future / size).round()
    assert wanted.nunique() > 10
    assert (found["whole"].position_mini / size).to_numpy() == pytest.approx(wanted.to_numpy())


def test_whole_contracts_keep_within_the_limits_and_leave_an_odd_lot():
    held = np.array([0.0, 0.0, 25.0, 25.0])
    wanted = np.array([190.0, -74.0, 49.0, 110.0])
    assert whole_trade(held, wanted, 50.0, (-60.0, 180.0)).tolist() == [150, -50, 25, 125]
