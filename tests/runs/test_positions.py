"""A run that opens with positions, and a hedger who follows those that were really held."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hedgesim
from markets.core.errors import InputError, InputWarning
from tests.desk_support import (
    DATES,
    QUARTERLY,
    actual,
    backtest,
    close_on,
    desk,
    history,
    ledgers,
)
from tests.support import black_scholes, hedger, put, put_value, scenario, tables

SWAP = {"type": "swap", "term": 10}
PUT = {"type": "put", "term": 1}
OPENING = close_on("2001-02-01")


def in_a_model(row, **keys):
    hedgers = [hedger("delta", positions=pd.DataFrame([row]))]
    instruments = {"swap": SWAP, "put": PUT}
    return scenario(policies=put(term=2), hedgers=hedgers, instruments=instruments, paths=3, **keys)


@pytest.mark.parametrize(("term", "fixing"), [(7, None), (6.5, 0.02)])
def test_a_held_swap_is_a_fixed_bond_less_a_floating_one(term, fixing):
    row = {"instrument": "swap", "position": 300, "fixed_rate": 0.045, "term": term}
    keys = in_a_model(row | ({"floating_rate": fixing} if fixing else {}))
    discounts = np.exp(-0.03 * np.arange(term, 0, -1))
    floating = discounts[-1] * (1 + fixing) if fixing else 1
    value = 0.045 * discounts.sum() + discounts[0] - floating
    ledger = tables(keys)["ledger"]
    assert ledger[f"price_swap 4.5% {term}y"][0] == pytest.approx(value)
    # On a curve that stands still, its coupons and its value together earn the bank's rate.
    assert ledger[f"gains_swap 4.5% {term}y"].to_numpy() == pytest.approx(0, abs=1e-9)
    total = hedgesim.risk(keys, hedger="delta", positions=keys["hedgers"][0]["positions"])["total"]
    assert total.hedge_value.item() == pytest.approx(300 * value)


def test_a_kept_put_that_matches_the_book_leaves_nothing_to_trade():
    row = {"instrument": "put", "position": 1, "strike": 1.0, "term": 2}
    found = tables(in_a_model(row))
    assert found["ledger"].position.to_numpy() == pytest.approx(0, abs=1e-6)
    assert found["outcomes"].error.to_numpy() == pytest.approx(0, abs=1e-6)


def test_a_held_put_has_its_real_strike_and_pays_on_its_date():
    row = {"instrument": "put", "position": 2, "multiplier": 100}
    row |= {"strike": 1500, "expiry": "2001-05-18"}
    keys = backtest([desk(positions=pd.DataFrame([row]))], put=PUT)
    rows = ledgers(keys)["delta"]
    name = "put 1500 2001-05-18"
    worth = rows[f"position_{name}"] * rows[f"price_{name}"]
    assert worth.iloc[0] == pytest.approx(200 * put_value(OPENING, 1500, 0, 0.2, 106 / 365), 1e-3)
    assert rows.cash_payoffs["2001-05-17"] == 0
    assert rows.cash_payoffs["2001-05-18"] == pytest.approx(200 * (1500 - close_on("2001-05-18")))
    assert not rows[f"position_{name}"]["2001-05-18":].any()


def test_only_the_trade_from_what_is_held_costs_anything():
    held = pd.DataFrame([{"instrument": "future", "position": -0.25 / OPENING}])
    hedgers = [desk(name="flat", cost=0.01), desk(name="held", cost=0.01, positions=held)]
    flat, held = (rows.iloc[0] for rows in ledgers(backtest(hedgers)).values())
    assert held.position_future == flat.position_future
    assert flat.trading_costs - held.trading_costs == pytest.approx(0.01 * 0.25)


def test_the_actual_hedge_earns_what_its_contracts_did():
    rows = [
        {"date": "2001-01-31", "instrument": "future", "position": -3, "expiry": "2001-03-16"},
        {"date": "2001-03-09", "instrument": "future", "position": -5, "expiry": "2001-06-15"},
        {"date": "2001-05-02", "instrument": "future", "position": 0, "expiry": "2001-06-15"},
    ]
    keys = backtest([actual(rows)], future=QUARTERLY | {"multiplier": 50})
    moves = np.diff([close_on(day) for day in ("2001-02-01", "2001-03-09", "2001-05-02")])
    assert ledgers(keys)["actual"].gains.iloc[-1] == pytest.approx(50 * moves @ [-3, -5])


def test_breakage_is_the_regression_of_the_actual_profit_on_the_model_s(tmp_path):
    model = ledgers(backtest([desk()]))["delta"].position_future
    model = model[model.index.isin(DATES)] / OPENING

    def held(positions, name):
        rows = {"date": positions.index, "instrument": "future", "position": positions.to_numpy()}
        return actual(pd.DataFrame(rows), name=name)

    hedgers = [desk(), held(0.8 * model, "short"), held(model[::15], "stale")]
    results = hedgesim.run(backtest(hedgers), tmp_path / "run")
    short, stale = (results.figures["breakage"][name]["delta"] for name in ("short", "stale"))
    assert [short[key] for key in ("slope", "r_squared", "ratio")] == pytest.approx([0.8, 1, 0.8])
    daily = results.ledger().pivot(index="date", columns="hedger", values="gains").diff()[1:]
    monthly = daily.resample("MS").sum()
    assert stale["months"] == len(monthly)
    assert stale["slope"] == pytest.approx(np.polyfit(monthly.delta, monthly.stale, 1)[0])
    assert stale["r_squared"] == pytest.approx(monthly.delta.corr(monthly.stale) ** 2)
    assert stale["sd"] == pytest.approx((monthly.stale - monthly.delta).std())
    assert stale["breakage"] == pytest.approx((daily.stale - daily.delta).sum())
    assert stale["ratio"] == pytest.approx(daily.stale.sum() / daily.delta.sum())
    assert stale["daily_r_squared"] < 1
    page = Path(results.report()).read_text("utf-8")
    assert 'id="breakage"' in page
    assert 'id="cash"' in page


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("2001-04-02,future,-3,2001-03-16,", "expires on 2001-03-16, and the row is dated"),
        ("2001-04-02,futur,-3,,", "unknown instrument 'futur'"),
        ("2001-04-02,future,,,", "is no position"),
        (",future,-3,,", "is no date"),
        ("2001-04-02,swap,3,2008-04-02,", "needs a swap's fixed_rate"),
        ("2001-04-02,swap,3,2008-04-02,4.5", "is no yearly rate"),
        ("2001-04-02,future,3,2001-06-15,0.04", "future has no fixed_rate"),
    ],
)
def test_a_bad_row_is_refused_with_its_file_and_line(tmp_path, line, said):
    file = tmp_path / "held.csv"
    file.write_text(f"date,instrument,position,expiry,fixed_rate\n2001-02-01,future,-3,,\n{line}\n")
    with pytest.raises(InputError, match=rf"held\.csv.*line 3.*{said}"):
        tables(backtest([actual(str(file))], swap=SWAP))


def test_positions_must_be_there_at_the_start_of_one_window():
    late = [{"date": "2001-03-01", "instrument": "future", "position": -3}]
    with pytest.raises(InputError, match="which is after the start, 2001-02-01"):
        tables(backtest([actual(late)]))
    windows = history(windows="monthly", end="2001-03-31")
    del windows["until"]
    with pytest.raises(InputError, match='set windows = "once"'):
        tables(backtest([actual(late)], windows))
    with pytest.raises(InputError, match="needs the file of what was held"):
        tables(scenario(black_scholes(), put(), [hedger("actual")]))


def test_a_future_that_expires_unrolled_is_doubted():
    rows = [{"date": "2001-02-01", "instrument": "future", "position": -3, "expiry": "2001-03-16"}]
    with pytest.warns(InputWarning, match="expires while it is held"):
        found = ledgers(backtest([actual(rows)]))["actual"]
    assert found.gains["2001-03-16":].nunique() == 1
