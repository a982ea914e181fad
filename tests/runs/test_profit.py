"""The explained profit, effectiveness, and the tail of the accumulated deficiency."""

import numpy as np
import pandas as pd
import pytest

from runs import load, run
from runs.analysis.findings import findings
from runs.analysis.risks import largest_risk
from runs.store.profits import is_part
from runs.store.tables import batch_tables
from runs.studies.study import Study
from tests.claims_support import GAMMA
from tests.support import (
    black_scholes,
    hedger,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

BASIS = {"basis": {"volatility": 0.2}}
HESTON = {"model": "heston", "rate": 0.03, "variance": 0.04, "long_run_variance": 0.04}
HESTON |= {"mean_reversion": 1.5, "volatility_of_variance": 0.4, "correlation": -0.5}
RATES = {"model": "hull-white", "reversion": 0.05, "volatility": 0.02, "correlation": 0.0}
BONDS = {"bonds": {"volatility": 0.1, "correlation": {"index": 0.2}}}
RILA = {"type": "RILA", "age": 60, "term": 2, "mortality": "g82m", "fund": 100}
RILA |= {"crediting": {"period": 1, "buffer": 0.1, "cap": 0.15}}
MIXED = policy(allocation={"index": 0.5, "bonds": 0.5}, term=2, mortality="none")


def history(folder, prices, curves=None, **keys):
    """One window of 2001 on invented weekday prices, and on curves of two zero rates."""
    dates = weekday_prices(last="2002-01-10")[0]
    market = {"model": "history", "windows": "once", "until": "2001-12-31", "rate": 0.0}
    market["prices"] = write_series(folder / "prices.csv", dates, prices(dates.size))
    if curves:
        rates = pd.DataFrame(curves(dates.size), dates, ["1y", "10y"]).rename_axis("date")
        rates.to_csv(folder / "curves.csv")
        file = {"file": str(folder / "curves.csv"), "holds": "zero", "unit": "fraction"}
        market = market | {"rate": None, "curves": file | {"compounding": "continuous"}}
    usual = {"policies": put(term=5), "hedgers": [hedger("delta", **BASIS)]}
    return {"market": {k: v for k, v in market.items() if v is not None}} | usual | keys


def flat(size):
    return np.full(size, 100.0)


def walk(size):
    return weekday_prices()[1][:size]


def twisting(size):
    return np.array([0.02, 0.04]) + np.random.default_rng(2).normal(0, 4e-4, (size, 2)).cumsum(
        axis=0
    )


def moving_parts(rows):
    """Those that vary by more than 1% of what the total does."""
    spreads = rows[[*filter(is_part, rows)]].std()
    return set(spreads.index[spreads > 0.01 * rows.total.std()])


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    swap = {"type": "swap", "term": 5, "payments_per_year": 4, "roll": "quarterly", "cost": 1e-4}
    both = hedger("greeks", match=["delta", "rho"], instruments=["future", "swap"], **BASIS)
    keys = history(
        folder,
        walk,
        twisting,
        instruments={"future": {"type": "future", "term": 0.25}, "swap": swap},
        policies=policy(benefit="top-up", lives=1000),
        hedgers=[hedger("none", **BASIS), hedger("delta", cost=0.001, **BASIS), both],
    )
    return run(keys, folder / "out")


@pytest.mark.parametrize(
    ("by", "periods"), [("day", 364), ("month", 12), ("quarter", 4), ("year", 1)]
)
def test_periods_and_parts_add_up_to_the_ledger(desk, by, periods):
    rows, last = desk.profit(by), desk.ledger().groupby("hedger").last()
    assert rows.period.nunique() == periods
    np.testing.assert_allclose(rows[[*filter(is_part, rows)]].sum(axis=1), rows.total, atol=1e-9)
    sums = rows.groupby(["item", "hedger"]).discounted.sum()
    outcomes = desk.outcomes().set_index("hedger").loc[last.index]
    np.testing.assert_allclose(sums["net"], -outcomes.error)
    np.testing.assert_allclose(sums["liability"], outcomes.price - last.reserve - last.payments)
    np.testing.assert_allclose(sums["costs"], -last.trading_costs)
    assert sums["swap", "greeks"] == pytest.approx(last.gains_swap["greeks"])
    assert desk.figures["instrument_gains"]["greeks"]["swap"]["mean"] == pytest.approx(
        sums["swap", "greeks"]
    )


def test_each_days_profit_is_the_ledgers_in_the_money_of_that_day(desk):
    ledger = desk.ledger().query("hedger == 'none'")
    rows = desk.profit("day").query("hedger == 'none' and item == 'net'")
    np.testing.assert_allclose(rows.total, (-ledger.cost.diff() / ledger.discount)[1:], atol=1e-9)
    assert rows.period.tolist() == ledger.date.astype(str).tolist()[1:]


@pytest.mark.parametrize("item", ["liability", "future", "swap"])
def test_little_is_unexplained_even_on_days_of_coupons_and_rolls(desk, item):
    rows = desk.profit("day").query("hedger == 'greeks' and item == @item")
    assert 0 < rows.unexplained.var() < 1e-3 * rows.total.var()


def test_the_hedge_has_the_books_greeks_on_every_day_that_it_trades(desk):
    rows = desk.ledger().query("hedger == 'greeks' and date.dt.day < 28")
    rows = rows[rows.date.dt.day_of_week < 5]
    np.testing.assert_allclose(rows.hedge_delta, rows.delta, rtol=1e-6)
    np.testing.assert_allclose(rows.hedge_rho, rows.rho, rtol=1e-6)


def test_effectiveness_is_what_pandas_makes_of_the_profit(desk):
    months, days = (
        desk.profit(by).query("hedger == 'delta'").pivot(index="period", columns="item").total
        for by in ("month", "day")
    )
    hedge, so_far = months.net - months.liability, np.append(0, days.net.cumsum())
    wanted = {
        "months": 12,
        "monthly_sd": months.net.std(),
        "monthly_sd_unhedged": months.liability.std(),
        "variance_reduction": 1 - months.net.var() / months.liability.var(),
        "dollar_offset": -hedge.sum() / months.liability.sum(),
        "slope": np.polyfit(months.liability, hedge, 1)[0],
        "r_squared": hedge.corr(months.liability) ** 2,
        "worst_drawdown": (np.maximum.accumulate(so_far) - so_far).max(),
        "largest_cash_call": (days.liability - days.net).max(),
    }
    found = desk.figures["effectiveness"]["delta"]
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)


def test_a_move_of_the_index_alone_lands_in_delta_and_gamma(tmp_path):
    found = tables(history(tmp_path, walk))
    rows, ledger = found["profit"].query("item == 'liability'"), found["ledger"]
    assert moving_parts(rows) == {"delta", "gamma"}
    assert "rho" not in rows

    def value(step=0.0, later=0.0):
        return put_value(ledger.spot + step, 1, 0, 0.2, 5 - ledger.time - later)

    np.testing.assert_allclose(ledger.delta, (value(1e-4) - value(-1e-4)) / 2e-4, rtol=1e-5)
    gamma = (value(1e-3) - 2 * value() + value(-1e-3)) / 1e-6
    np.testing.assert_allclose(ledger.gamma, gamma, rtol=1e-3)
    decay = value() - value(later=-ledger.time.diff(-1))
    one_tick = (ledger.time.diff() < 1.5 / 372)[1:].to_numpy()
    np.testing.assert_allclose(rows.carry[one_tick], decay[:-1][one_tick], rtol=1e-6)


def test_a_twist_of_the_curve_alone_lands_in_rho(tmp_path):
    rows = tables(history(tmp_path, flat, twisting))["profit"].query("item == 'liability'")
    assert moving_parts(rows) - {"carry"} == {"rho"}
    assert rows.carry.std() < 0.05 * rows.rho.std()


@pytest.mark.slow
def test_a_move_of_the_volatility_alone_lands_in_vega(tmp_path):
    """After one jump the estimate of volatility fades, while the index stands still."""
    keys = history(tmp_path, lambda size: np.where(np.arange(size) < 3, 100.0, 110.0))
    keys["hedgers"] = [hedger("delta", basis={"volatility": "ewma"})]
    with pytest.warns(UserWarning, match="past returns"):
        rows = tables(keys)["profit"].query("item == 'liability'")[5:50]
    assert moving_parts(rows) == {"vega"}


def test_deaths_alone_land_in_insurance(tmp_path):
    book = policy("term-insurance", lives=5000, units=0, guarantee=0, fixed=1.0)
    rows = tables(history(tmp_path, flat, policies=book))["profit"].query("item == 'liability'")
    assert moving_parts(rows) == {"insurance"}


@pytest.mark.parametrize(
    ("keys", "part", "words"),
    [
        ({}, "gamma", "Short-dated options"),
        pytest.param({"market": HESTON}, "vega", "Long-dated options", marks=pytest.mark.slow),
        ({"stochastic_rates": RATES, "policies": put(term=10)}, "rho", "Swaps or zero bonds"),
        ({"indices": BONDS, "policies": MIXED}, "basis", "Futures on the indices"),
    ],
)
def test_the_market_source_is_split_and_its_largest_risk_named(tmp_path, keys, part, words):
    keys = scenario(policies=put(term=2), ticks_per_year=52, record=60) | keys
    keys["market"] = keys["market"] | {"until": 1}
    results = run(keys, tmp_path)
    parts = pd.read_parquet(tmp_path / "market_parts").set_index(["path", "hedger"])
    np.testing.assert_allclose(parts.sum(axis=1), results.outcomes().market[:60], atol=1e-12)
    shares = results.table("market_parts").set_index("part").share
    assert shares.sum() == pytest.approx(1)
    assert shares.idxmax() == part
    assert abs(shares["unexplained"]) < 0.15
    assert any(words in sentence for sentence in findings(results.figures))


@pytest.mark.parametrize(("delta", "words"), [(-3.0, "Swaps or zero bonds"), (0.0, "key rates")])
def test_the_rho_of_an_option_is_not_taken_for_a_hedge_of_rates(delta, words):
    items = {"liability": {"delta": 4.0, "rho": 2.0}, "held": {"delta": delta, "rho": -1.5}}
    assert words in largest_risk({"gamma": 0.2, "rho": 0.7, "carry": 0.1}, items)[2]


@pytest.mark.parametrize(
    "keys",
    [
        {"policies": policy("endowment", term=2, ratchet="yearly", benefit="top-up")},
        {"policies": RILA},
        {"policies": {"type": "claims", "term": 1, "intensity": 5.0, "severity": GAMMA}},
        {"stochastic_rates": RATES, "instruments": {"swap": {"type": "swap", "term": 2}}},
    ],
)
def test_a_few_paths_are_explained_as_they_would_be_among_all(keys):
    held = ["index", *keys.get("instruments", ())]
    keys = scenario(policies=put(), hedgers=[hedger(instruments=held)], paths=20) | keys
    simulation = Study(load(keys)).simulation
    whole, few = (batch_tables(simulation, simulation.run(0, p)) for p in (range(20), [3, 7]))
    for name in ("profit", "market_parts", "ledger"):
        wanted = whole[name].to_pandas().query("path in (3, 7)").reset_index(drop=True)
        pd.testing.assert_frame_equal(few[name].to_pandas(), wanted)


def test_cover_without_greeks_has_a_part_of_its_own(tmp_path):
    results = run(scenario(hedgers=[hedger("static")], paths=1), tmp_path)
    net = results.profit("year").query("item == 'net'")
    assert net.discounted.sum() == pytest.approx(-results.outcomes().error[0])
    assert net.unexplained.abs().sum() < 0.1 * net.cover.abs().sum()
    assert not any("largest risk" in sentence for sentence in findings(results.figures))


def test_any_paths_days_are_rebuilt_where_the_folder_keeps_months(tmp_path):
    results = run(scenario(policies=put(), ticks_per_year=24, record=20), tmp_path)
    errors = results.outcomes().error
    for path, by, rows in ((3, "month", 12), (3, "day", 24), (150, "quarter", 4)):
        net = results.profit(by, path=path).query("item == 'net'")
        assert (len(net), net.discounted.sum()) == (rows, pytest.approx(-errors[path]))


def test_ctes_are_those_of_the_ledgers_year_ends(tmp_path):
    book = policy(benefit="top-up", term=3, rider_fee=0.02)
    keys = scenario(black_scholes(), book, [hedger(cost=0.001)], record=200, error_factor=0.2)
    results = run(keys | {"explain": False}, tmp_path)
    ends = results.ledger().query("time in (1, 2, 3)")
    found = results.figures["cte"]["risk-minimizing"]
    for key, worst in (("cte70", 60), ("cte98", 4)):
        unhedged, hedged = (
            paid.groupby(ends.path).max().nlargest(worst).mean()
            for paid in (ends.payments, ends.eval("payments - gains + trading_costs"))
        )
        assert hedged < unhedged
        assert (found[key], found[f"{key}_unhedged"]) == pytest.approx((hedged, unhedged))
        assert found[f"{key}_blended"] == pytest.approx(0.8 * hedged + 0.2 * unhedged)
