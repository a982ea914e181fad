"""The hedge's cash, apart from its value."""

import numpy as np
import pandas as pd
import pytest

import hedgesim
from markets.core.errors import InputError
from tests.desk_support import FUTURE, QUARTERLY, backtest, close_on, desk, history, ledgers
from tests.support import black_scholes, hedger, put, scenario, tables

MARGINED = FUTURE | {"initial_margin": 0.06}
MIXED = {
    "future": QUARTERLY | {"initial_margin": 0.05},
    "put": {"type": "put", "term": 0.25, "expiries": "monthly"},
    "call": {"type": "call", "term": 0.5, "roll": "monthly"},
    "bond": {"type": "zero-bond", "term": 0.25},
    "swap": {"type": "swap", "term": 2, "payments_per_year": 4, "roll": "quarterly"},
}


class Restless(hedgesim.Criterion):
    """It holds some of everything, and changes that as the index moves."""

    def target(self, view):
        return np.outer([-0.5, 1, -0.7, 2, 1], view.spot**3)


@pytest.mark.parametrize("dated", [False, True])
def test_cash_and_marks_add_up_to_the_gains(dated):
    level = close_on("2001-02-01") if dated else 1
    trader = hedgesim.Hedger(
        "restless",
        Restless(),
        rebalance={"move": 0.03},
        costs=hedgesim.Costs(0.002, 0.001),
        basis={"volatility": 0.2},
        instruments=list(MIXED),
        delay=1,
        positions=pd.DataFrame([{"instrument": "put", "position": 0.7 / level}]),
        funding_spread=0.03,
    )
    keys = scenario(policies=put(), hedgers=[], instruments=MIXED, paths=5)
    keys = backtest([], history(rate=0.04), **MIXED) if dated else keys
    for _, rows in tables(keys | {"explain": False}, [trader])["ledger"].groupby("path"):
        marks = sum(rows[f"position_{n}"] * rows[f"price_{n}"] for n in ("put", "call", "bond"))
        worth = rows.cash + marks * rows.discount - 0.7 * rows.price_put.iloc[0]
        assert worth.to_numpy() == pytest.approx((rows.gains - rows.trading_costs).to_numpy())
        assert rows.cash_payoffs.iloc[-1] > 0
        margin = rows.gains_future + rows.gains_swap
        assert rows.cash_variation_margin.to_numpy() == pytest.approx(margin.to_numpy())


def test_the_cash_of_options_that_are_bought_once_comes_from_their_payoff():
    keys = scenario(policies=put(), hedgers=[hedger("static")], paths=20)
    last = tables(keys)["ledger"].groupby("path").last()
    payoff = (1 - last.spot).clip(0) * last.discount
    assert last.cash_payoffs.to_numpy() == pytest.approx(payoff.to_numpy())
    assert last.cash.to_numpy() == pytest.approx(last.gains.to_numpy())


def test_the_peak_and_the_worst_spans_are_those_of_the_margin_account(tmp_path):
    results = hedgesim.run(backtest([desk(cost=0.001)], future=MARGINED), tmp_path / "run")
    rows = results.ledger().set_index("date")
    variation = (rows.position_future.shift() * rows.spot.diff()).fillna(0).cumsum()
    need = 0.06 * (rows.position_future * rows.spot).abs() - variation + rows.trading_costs
    found = results.figures["cash"]["delta"]
    assert found["peak_need"] == pytest.approx(need.max())
    assert found["peak_need_mean"] == pytest.approx(need.max())
    assert found["peak_date"] == str(need.idxmax().date())
    for span, days in {"day": 1, "week": 7, "month": 30}.items():
        rise = need - need.rolling(days + 1, min_periods=1).min()
        assert found[f"worst_{span}"] == pytest.approx(rise.max())
        assert found[f"worst_{span}_date"] == str(rise.idxmax().date())
    assert results.table("cash").peak_need.item() == found["peak_need"]


def test_funding_is_the_spread_on_each_day_s_need():
    hedgers = [desk(name="free"), desk(name="funded", funding_spread=0.05)]
    found = ledgers(backtest(hedgers, future=MARGINED))
    free = found["free"]
    needs = (free.initial_margin - free.cash).to_numpy()
    owed = 0.0
    for need in needs[:-1]:
        owed += max(need + owed, 0) * np.expm1(0.05 / 365)
    assert owed > 0
    assert found["funded"].trading_costs.iloc[-1] == pytest.approx(owed)
    assert found["funded"].cash_funding.iloc[-1] == pytest.approx(-owed)


def margins(*rows):
    return pd.DataFrame(rows, columns=["date", "margin"])


def test_an_amount_for_each_contract_holds_from_its_date():
    file = margins(("2001-01-02", 6300), ("2001-03-12", 12_000))
    future = FUTURE | {"multiplier": 50, "initial_margin": {"file": file, "holds": "amounts"}}
    rows = ledgers(backtest([desk()], quantity=5e6, future=future))["delta"]
    each = rows.initial_margin / rows.position_future.abs() * 50 * close_on("2001-02-01")
    assert each[:"2001-03-11"].to_numpy() == pytest.approx(6300)
    assert each["2001-03-12":].to_numpy() == pytest.approx(12_000)


@pytest.mark.parametrize(
    ("margin", "said"),
    [
        (6, "initial_margin"),
        (margins(("2001-03-01", 0.06), ("2001-04-02", 0.07)), "its first date is 2001-03-01"),
        (margins(("2001-01-02", 6300), ("2001-04-02", 7000)), "more than the whole notional"),
        (margins(("2001-01-02", 0.06), ("2001-04-02", -0.07)), "below zero"),
        ({"file": margins(("2001-01-02", 6300)), "holds": "amounts"}, "needs the key multiplier"),
    ],
)
def test_a_wrong_margin_is_refused(margin, said):
    with pytest.raises(InputError, match=said):
        tables(backtest([desk()], future=FUTURE | {"initial_margin": margin}))


def test_a_model_has_no_dates_for_a_file_of_margins():
    future = FUTURE | {"initial_margin": margins(("2001-01-02", 0.06), ("2001-04-02", 0.07))}
    keys = scenario(black_scholes(), put(), instruments={"future": future})
    with pytest.raises(InputError, match='needs model = "history"'):
        tables(keys)
