"""A book in force between two dates, and lives that do not depend on the seed."""

import numpy as np
import pytest

from markets import InputError
from runs import value
from tests.support import (
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

HEDGERS = [hedger("delta", cost=0.001, basis={"volatility": 0.2})]


@pytest.fixture
def history(tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices())
    return {"model": "history", "prices": prices, "rate": 0.03}


def backtest(market, policies=None, **keys):
    keys = scenario(market, policies or put(term=10), HEDGERS, **keys)
    return tables({k: v for k, v in keys.items() if k not in ("paths", "ticks_per_year")})


def test_a_model_stops_with_the_book_at_its_value_and_the_hedge_held():
    keys = scenario(policies=put(term=5), hedgers=HEDGERS, paths=5)
    whole = tables(keys)["ledger"].query("time == 2")
    keys["market"]["until"] = 2
    found = tables(keys)
    last = found["ledger"].groupby("path").last()
    assert (last.time == 2).all()
    np.testing.assert_allclose(last.spot, whole.spot)
    np.testing.assert_allclose(last.reserve / last.discount, put_value(last.spot, 1, 0.03, 0.2, 3))
    np.testing.assert_allclose(last.gains, whole.gains)
    assert (last.position < 0).all()
    np.testing.assert_allclose(found["outcomes"].error + found["outcomes"].price, last.cost)


def test_one_window_runs_between_two_dates_though_the_term_outlasts_the_prices(history):
    found = backtest(history | {"windows": "once", "start": "2002-03-09", "until": "2004-02-29"})
    dates = found["ledger"].date
    assert len(found["outcomes"]) == 1
    assert [str(d.date()) for d in dates.iloc[[0, -1]]] == ["2002-03-11", "2004-02-29"]
    assert (dates.diff().dropna().dt.days == 1).all()


@pytest.mark.parametrize("windows", ["once", "yearly"])
def test_value_opens_the_hedge_of_a_backtest_that_stops_early(history, windows):
    market = history | {"windows": windows, "start": "2002-01-01", "until": "2002-03-01"}
    opened = value({"market": market, "policies": put(term=10), "hedgers": HEDGERS})
    delta = (put_value(1.0001, 1, 0.03, 0.2, 10) - put_value(0.9999, 1, 0.03, 0.2, 10)) / 2e-4
    assert opened["hedgers"]["delta"]["hedge"] == pytest.approx(delta, rel=1e-3)


def test_rolling_windows_each_stop_as_one_alone_would(history):
    book, market = policy(term=1), history | {"until": "2002-06-20"}
    found = backtest(market | {"windows": "quarterly"}, book, experience="expected")
    ends = found["ledger"].groupby("path").last()
    assert [str(d.date()) for d in ends.date] == ["2002-01-01", "2002-04-02", *["2002-06-20"] * 4]
    assert found["events"].date.max() <= ends.date.max()
    np.testing.assert_allclose(ends.cost, found["outcomes"].eval("price + error"))
    for _, row in found["outcomes"].iterrows():
        once = market | {"windows": "once", "start": row.start.date()}
        alone = backtest(once, book, experience="expected")["outcomes"].iloc[0]
        assert alone["price":].tolist() == pytest.approx(row["price":].tolist())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"start": "2003-01-01", "until": "2002-01-01"}, "must be after a window's first date"),
        ({"windows": "once", "until": "2007-01-01"}, "set market.until to 2004-12-31"),
        ({"until": 0.0001}, "a tick or more away"),
    ],
)
def test_an_impossible_stop_is_refused(history, keys, message):
    with pytest.raises(InputError, match=message):
        backtest(history | keys)


def test_a_model_has_no_dates():
    keys = scenario()
    keys["market"]["until"] = "2008-12-31"
    with pytest.raises(InputError, match='a date needs model = "history"'):
        outcomes(keys)


def test_expected_lives_are_paid_their_expectation_and_bring_no_surprise():
    book = policy(units=0, guarantee=0, fixed=1.0)
    found = tables(scenario(policies=book, experience="expected", paths=3))
    wanted = 100 * g82m_survival(60, 5) * np.exp(-0.03 * 5)
    np.testing.assert_allclose(found["ledger"].groupby("path").payments.last(), wanted)
    np.testing.assert_allclose(found["events"].groupby("path").amount.sum(), wanted)
    np.testing.assert_allclose(found["outcomes"].insurance, 0, atol=1e-9)


@pytest.fixture
def listed(history, tmp_path):
    (tmp_path / "book.csv").write_text("id,lives,fixed\nA-1,10,100\nB-2,5,1000\n")
    shared = policy("term-insurance", units=0, guarantee=0, lapse=0.05)
    book = {k: v for k, v in shared.items() if k != "lives"} | {"file": str(tmp_path / "book.csv")}
    market = history | {"windows": "once", "start": "2002-01-02", "until": "2002-12-31", "rate": 0}

    def run(*rows):
        (tmp_path / "moves.csv").write_text("\n".join(["Date,Policy,Event,Count", *rows]))
        return backtest(market, book, experience=str(tmp_path / "moves.csv"))

    return run


def test_listed_deaths_and_lapses_happen_on_their_dates_and_no_others(listed):
    with pytest.warns(UserWarning, match="after its end are left out: 1"):
        found = listed(
            "2002-09-30,B-2,Death,1", "2002-02-16,A-1,death,2", "2002-05-02,A-1,Lapse,8",
            "2003-01-01,B-2,death,1",
        )  # fmt: skip
    events = found["events"]
    assert events.date.astype(str).tolist() == ["2002-02-16", "2002-05-02", "2002-09-30"]
    assert events[["policy", "target", "count", "amount"]].to_numpy().tolist() == [
        [0, "dead", 2, 200],
        [0, "lapsed", 8, 0],
        [1, "dead", 1, 1000],
    ]
    assert found["ledger"].payments.iloc[-1] == 1200


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2002-06-01,A-1,lapse,9", "line 3: 9 lives of 'A-1' move, but 8 are left"),
        ("2002-06-01,A-7,death,1", "there is no policy 'A-7'"),
        ("2002-06-01,A-1,disabled,1", "has no move 'disabled'"),
        ("2002-06-01,A-1,death,0.5", "is no whole number"),
    ],
)
def test_a_move_that_cannot_have_happened_is_refused(listed, row, message):
    with pytest.raises(InputError, match=message):
        listed("2002-02-16,A-1,death,2", row)


def test_listed_moves_are_refused_for_a_policy_that_is_split(history, tmp_path):
    (tmp_path / "moves.csv").write_text("Date,Policy,Event,Count\n2002-02-16,0,death,1")
    market = history | {"windows": "once", "start": "2002-01-02", "until": "2002-12-31", "rate": 0}
    saving = policy(deposit=1.0, paid_up_rate=0.1, term=3)
    with pytest.raises(InputError, match="paid_up_rate splits"):
        backtest(market, saving, experience=str(tmp_path / "moves.csv"))
