import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import (
    black_scholes,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

PARTS = ["insurance", "strategy", "market", "trading_costs", "loading"]


@settings(max_examples=10)
@given(
    seed=st.integers(0, 1000),
    dividend_yield=st.floats(0, 0.05),
    cost=st.floats(0, 0.02),
    fixed_cost=st.sampled_from([0.0, 0.1]),
    rule=st.sampled_from(["every-tick", "quarterly", {"band": 2.0}]),
    kind=st.sampled_from(["pure-endowment", "endowment", "annuity"]),
)
def test_every_row_can_be_rebuilt_from_prices_positions_and_events(
    seed, dividend_yield, cost, fixed_cost, rule, kind
):
    keys = scenario(
        black_scholes(drift=0.08, dividend_yield=dividend_yield),
        [policy(kind, term=2, premium_rate=0.1, premiums_per_year=2), put(quantity=50)],
        [hedger(rebalance=rule, cost=cost, fixed_cost=fixed_cost)],
        seed=seed,
        paths=20,
    )
    found = tables(keys)
    wide = found["ledger"].drop(columns="hedger").pivot(index="path", columns="time")
    row = {name: wide[name].to_numpy() for name in wide.columns.levels[0]}
    price, held = row["spot"] * row["discount"], row["position"]

    earned = held[:, :-1] * (price[:, 1:] * np.exp(dividend_yield / 12) - price[:, :-1])
    np.testing.assert_allclose(row["gains"][:, 1:], earned.cumsum(axis=1), atol=1e-9)
    change = np.diff(held, prepend=0)
    charged = cost * np.abs(change) * price + fixed_cost * (change != 0) * row["discount"]
    np.testing.assert_allclose(row["trading_costs"], charged.cumsum(axis=1), atol=1e-9)
    paid = found["events"].groupby("path").amount.sum()
    np.testing.assert_allclose(row["payments"][:, -1], paid, atol=1e-9)
    identity = row["reserve"] + row["payments"] - row["gains"] + row["trading_costs"]
    np.testing.assert_allclose(row["cost"], identity, atol=1e-9)

    ends = found["outcomes"]
    np.testing.assert_allclose(ends.price, row["cost"][:, 0] - row["trading_costs"][:, 0])
    np.testing.assert_allclose(ends.error, row["cost"][:, -1] - ends.price, atol=1e-9)
    np.testing.assert_allclose(ends[PARTS].sum(axis=1), ends.error, atol=1e-9)
    worst = np.maximum(row["cost"].max(axis=1) - ends.price, 0)
    np.testing.assert_allclose(ends.worst_shortfall, worst, atol=1e-9)
    np.testing.assert_array_equal(ends.trades, (change != 0).sum(axis=1))
    assert not held[:, -1].any()
    assert not row["reserve"][:, -1].any()


def test_a_short_position_pays_the_dividend():
    bought = put(kind="call", strike=0.0, quantity=-1)
    keys = scenario(black_scholes(dividend_yield=0.05), bought, [hedger("delta")])
    assert outcomes(keys)["delta"]["error"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("book", [policy(term=2), policy("endowment", term=2)])
@pytest.mark.filterwarnings("ignore:.*the rates are read as")
def test_later_prices_and_rates_change_no_earlier_row(book, tmp_path):
    dates, prices = weekday_prices()
    rates = 2 + np.sin(np.arange(dates.size) / 100)
    later = dates > np.datetime64("2002-06-14")

    def ledger(prices, rates):
        market = {
            "model": "history",
            "prices": write_series(tmp_path / "prices.csv", dates, prices),
            "rates": write_series(tmp_path / "rates.csv", dates, rates / 100, "rate"),
            "windows": "yearly",
            "start": "2002-01-01",
        }
        hedgers = [
            hedger(name="ewma", basis={"volatility": "ewma"}, rebalance={"band": 1.0}),
            hedger(name="trailing", basis={"volatility": {"trailing": 60}}, cost=0.01),
        ]
        return tables({"market": market, "policies": book, "hedgers": hedgers})["ledger"]

    one = ledger(prices, rates)
    other = ledger(np.where(later, 0.8 * prices, prices), np.where(later, rates + 1, rates))
    early = one.date <= "2002-06-14"
    pd.testing.assert_frame_equal(one[early], other[early], check_exact=True)
    assert not np.allclose(one[~early].position, other[~early].position)


def test_a_price_that_ends_at_the_money_gives_no_nan(tmp_path):
    dates = weekday_prices()[0]
    prices = write_series(tmp_path / "flat.csv", dates, np.full(dates.size, 100.0))
    market = {"model": "history", "prices": prices, "rate": 0.0}
    keys = {"market": market, "policies": put(), "hedgers": hedger(basis={"volatility": 0.2})}
    found = tables(keys)
    assert not found["ledger"].isna().any().any()
    np.testing.assert_allclose(found["outcomes"].error, -found["outcomes"].price)
