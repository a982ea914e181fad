"""Hedging with listed futures and options."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import poisson

from markets import InputError
from runs import load, run, value
from runs.studies.study import Study
from tests.markets.samples import HESTON, MERTON
from tests.support import (
    black_scholes,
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

BOTH = ["index", "listed"]
GAMMA = hedger("greeks", match=["delta", "gamma"], instruments=BOTH)
COARSE = {"solver": {"fineness": 0.5}}
SOURCES = "insurance", "strategy", "market", "trading_costs", "loading"


def with_put(market=None, policies=None, hedgers=(GAMMA,), listed=None, **keys):
    listed = {"type": "put", "term": 1, "roll": "quarterly"} | (listed or {})
    return scenario(
        market, policies or put(), list(hedgers), instruments={"listed": listed}, **keys
    )


def history(tmp_path, prices=None, **keys):
    dates, usual = weekday_prices(last="2003-01-01")
    file = write_series(tmp_path / "prices.csv", dates, usual if prices is None else prices)
    return {"model": "history", "prices": file, "rate": 0.03, "implied_volatility": 0.2} | keys


@pytest.mark.slow
def test_in_heston_one_option_removes_the_financial_risk_as_the_ticks_shrink():
    """The error's variance falls in proportion to the tick. With the index alone it does not."""
    hedgers = [hedger(name="alone"), hedger(name="both", instruments=BOTH)]
    keys = with_put(
        HESTON, put(strike=0.9), hedgers, {"term": 1.5, "roll": None}, paths=1000, **COARSE
    )
    coarse, fine = (outcomes(keys | {"ticks_per_year": ticks}) for ticks in (25, 200))
    risk = value(keys)["financial_risk"]
    assert risk * 0.85 < fine["alone"]["error"].var() < risk * 1.35
    assert fine["both"]["error"].var() < coarse["both"]["error"].var() / 4
    assert fine["both"]["error"].var() < risk / 8


@pytest.mark.slow
def test_a_hedge_stands_while_heston_s_variance_is_zero():
    keys = with_put(HESTON | {"variance": 0.0}, put(), [hedger(instruments=BOTH)], **COARSE)
    held = value(keys)["hedgers"]["risk-minimizing"]["positions"]
    assert held == pytest.approx({"index": 0, "listed": 1}, abs=0.02)


def test_in_merton_the_positions_are_those_of_least_local_variance():
    sizes, weights = np.polynomial.hermite_e.hermegauss(40)
    growth, rates = np.exp(-0.15 + 0.1 * sizes), 0.5 * weights / weights.sum()

    def merton_put(spot, strike, term):
        jumps, mean = np.arange(30)[:, None], math.exp(-0.15 + 0.1**2 / 2)
        spots = spot * mean**jumps * math.exp(-0.5 * (mean - 1) * term)
        each = put_value(spots, strike, 0.03, np.sqrt(0.15**2 + jumps * 0.1**2 / term), term)
        return poisson.pmf(jumps[:, 0], 0.5 * term) @ each

    def exposures(price):
        down, now, up = price(np.array([0.9999, 1.0, 1.0001]))
        return [0.15 * (up - down) / 0.0002, *(np.sqrt(rates) * (price(growth) - now))]

    hedges = [exposures(lambda spot: spot), exposures(lambda spot: merton_put(spot, 0.9, 0.5))]
    book = exposures(lambda spot: merton_put(spot, 1.0, 2.0))
    wanted = np.linalg.lstsq(np.transpose(hedges), book, rcond=None)[0]
    listed = {"term": 0.5, "moneyness": 0.9}
    keys = with_put(MERTON, put(term=2), [hedger(instruments=BOTH)], listed)
    held = value(keys)["hedgers"]["risk-minimizing"]["positions"]
    assert list(held.values()) == pytest.approx(wanted, rel=3e-3)


@settings(max_examples=10)
@given(st.integers(1, 3), st.floats(0.7, 1.3), st.floats(-12, -2), st.floats(0.01, 0.6))
def test_twin_options_that_run_to_expiry_give_bounded_positions(ticks, moneyness, gap, volatility):
    first = {"type": "put", "term": ticks / 52, "moneyness": moneyness}
    listed = {
        "listed": {"type": "call", "term": 0.25},
        "first": first,
        "twin": first | {"moneyness": moneyness + 10**gap},
    }
    hedged = hedger("greeks", match=["delta", "gamma", "vega"], instruments=["index", *listed])
    market, sold = black_scholes(volatility=volatility), put(term=0.5)
    keys = scenario(market, sold, [hedged], instruments=listed, ticks_per_year=52, paths=20)
    ledger = tables(keys)["ledger"]
    assert np.isfinite(ledger.select_dtypes("number")).all(axis=None)
    assert ledger.filter(like="position").abs().max(axis=None) < 1e3 / volatility


def test_costs_fall_on_the_notional_at_entry_roll_expiry_and_close():
    listed = {
        "rolled": {"type": "future", "term": 1, "roll": 2, "cost": 0.01},
        "expiring": {"type": "put", "term": 0.5, "cost": 0.02},
    }
    hedged = GAMMA | {"instruments": list(listed), "rebalance": "never", "fixed_cost": 0.5}
    found = tables(scenario(None, put(), [hedged], instruments=listed, paths=1))
    ledger = found["ledger"]
    futures, puts = abs(ledger.position_rolled[0]), ledger.position_expiring[0]
    (first, middle, last), half = ledger.spot[[0, 6, 12]], math.exp(0.015)
    entry = 0.01 * futures * first * half**2 + 0.02 * puts * first + 2 * 0.5
    roll = 0.01 * futures * middle * (half + half**2) + 0.02 * puts * middle + 3 * 0.5
    close = 0.01 * futures * last * half + 0.5  # The second put expires, at no cost.
    wanted = np.cumsum([entry, roll / half, close / half**2])
    assert ledger.trading_costs[[0, 6, 12]].tolist() == pytest.approx(wanted)
    assert found["outcomes"].trades.item() == 6
    paid = max(first - middle, 0) / half + max(middle - last, 0) / half**2
    premiums = put_value(1, 1, 0.03, 0.2, 0.5) * (first + middle / half)
    assert ledger.gains_expiring.iloc[-1] == pytest.approx(puts * (paid - premiums))


def test_the_attribution_adds_up_and_credits_the_option_to_the_market_s_part():
    hedgers = [hedger("delta"), GAMMA | {"cost": 0.001}]
    found = outcomes(with_put(None, policy(term=1), hedgers, {"term": 1.5, "roll": None}))
    both = found["greeks"]
    assert sum(both[source] for source in SOURCES) == pytest.approx(both["error"])
    assert both["strategy"] == pytest.approx(0, abs=1e-9)
    assert both["insurance"] == pytest.approx(found["delta"]["insurance"])
    assert both["market"].std() < 0.7 * found["delta"]["market"].std()


def test_the_index_makes_up_for_an_option_at_its_limit():
    free, limited = GAMMA | {"name": "free"}, GAMMA | {"limits": {"listed": [0, 0.25]}}
    figures = value(with_put(hedgers=[free, limited]))
    wanted = {"index": 0.75 * figures["hedge"], "listed": 0.25}
    assert figures["hedgers"]["free"]["positions"] == pytest.approx({"index": 0, "listed": 1})
    assert figures["hedgers"]["greeks"]["positions"] == pytest.approx(wanted)


@pytest.mark.parametrize("to", ["target", "edge"])
def test_a_band_watches_every_instrument(to):
    widths = {"index": 0.2, "listed": 0.1}
    banded = GAMMA | {"name": "band", "rebalance": {"band": widths, "to": to}}
    keys = with_put(None, put(), [GAMMA, banded], {"term": 2, "roll": None}, paths=20)
    ledger = tables(keys)["ledger"]
    targets, held = (
        ledger.query("hedger == @name")[["position", "position_listed"]].to_numpy()
        for name in ("greeks", "band")
    )
    width = np.array([*widths.values()])
    for row in np.flatnonzero(np.arange(len(held)) % 13 % 12):
        before, target = held[row - 1], targets[row]
        moved = target if to == "target" else np.clip(before, target - width, target + width)
        assert held[row] == pytest.approx(moved if (abs(before - target) > width).any() else before)


def test_no_row_depends_on_a_later_price(tmp_path):
    dates, prices = weekday_prices(last="2003-01-01")
    hedged = GAMMA | {"basis": {"volatility": "ewma"}, "cost": 0.001}
    ledgers = []
    for factor in 1.0, 0.5:
        moved = np.where(dates > np.datetime64("2002-03-15"), factor * prices, prices)
        market = history(tmp_path, moved, start="2001-06-01", end="2001-09-30")
        keys = with_put(market, hedgers=[hedged], paths=4, ticks_per_year=365)
        ledgers.append(tables(keys)["ledger"])
    pd.testing.assert_frame_equal(*(each[each.date <= "2002-03-15"] for each in ledgers))
    assert ledgers[0].price_listed.sum() != ledgers[1].price_listed.sum()


def test_a_roll_on_a_holiday_goes_to_the_new_contract_s_target(tmp_path):
    """1 April 2001 was a Sunday. The old contract's units would be no hedge in the new one."""
    hedged = GAMMA | {"basis": {"volatility": 0.2}, "rebalance": "monthly"}
    keys = with_put(history(tmp_path, end="2001-01-01"), hedgers=[hedged])
    day = tables(keys | {"paths": 1, "ticks_per_year": 365})["ledger"].set_index("date")
    day = day.loc["2001-04-01"]

    def gamma(strike, term):
        return np.diff(put_value(day.spot + np.arange(-1, 2) / 1e3, strike, 0.03, 0.2, term), 2)[0]

    assert day.position_listed == pytest.approx(gamma(1, 0.75) / gamma(day.spot, 1), rel=1e-4)


def test_a_crash_moves_the_option_s_price_and_a_halt_delays_the_new_targets(tmp_path):
    stresses = [{"crash": {"size": 0.3, "at": 1 / 12}}, {"halt": {"at": 0.2, "until": 0.3}}]
    keys = with_put(hedgers=[GAMMA | {"rebalance": "yearly"}], stresses=stresses, paths=5)
    results = run(keys, tmp_path)
    usual = results.replay(0)["ledger"]
    crashed, halted = (results.replay(0, stress=name)["ledger"] for name in ("crash", "halt"))
    wanted = put_value(0.7 * usual.spot[1], 1, 0.03, 0.2, 11 / 12)
    assert crashed.price_listed[1] == pytest.approx(wanted)
    assert crashed.cost[1] == pytest.approx(crashed.cost[0])  # It holds the put that was sold.
    assert usual.position_listed[3] != halted.position_listed[3] == halted.position_listed[2]
    assert halted.position_listed[4] != halted.position_listed[3]


@pytest.mark.slow
def test_workers_and_replays_agree_where_options_are_read_from_tables(tmp_path):
    keys = with_put(HESTON, hedgers=[hedger(instruments=BOTH)], paths=13_000, ticks_per_year=4)
    one, two = (run(keys, tmp_path / str(count), workers=count) for count in (1, 2))
    pd.testing.assert_frame_equal(one.outcomes(), two.outcomes())
    assert two.replay(12_345)["outcomes"].error.item() == one.outcomes().error[12_345]


@pytest.mark.parametrize("command", [value, outcomes])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instruments": ["index", "listd"]}, "hedgers.1.instruments: unknown .* 'listed'"),
        ({"instruments": ["index", "index"]}, "hedgers.1.instruments: .* twice"),
        ({"instruments": ["index"]}, "hedgers.1.match: none of its instruments has any gamma"),
        ({"match": ["vanna"]}, "hedgers.1.match"),
        ({"limits": {"other": 1}}, "hedgers.1.limits.other"),
        ({"rebalance": {"band": {"index": 1}}}, "hedgers.1.rebalance.band"),
        ({"criterion": "mean-variance", "match": None}, "hedgers.1.instruments: this criterion"),
    ],
)
def test_a_hedger_s_bad_key_is_named(command, changes, message):
    changed = {key: each for key, each in (GAMMA | changes).items() if each is not None}
    with pytest.raises(InputError, match=message):
        command(with_put(hedgers=[hedger(), changed]))


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ({}, "give market.implied_volatility"),
        ({"term": 0.1}, "before it would be rolled"),
        ({"index": "gold"}, "unknown index 'gold'"),
        ({"term": 0.001, "roll": None, "type": "future"}, "shorter than a tick"),
    ],
)
def test_a_bad_instrument_is_named_though_no_hedger_uses_it(tmp_path, listed, message):
    market = history(tmp_path, implied_volatility=None)
    with pytest.raises(InputError, match=f"instruments.listed: .*{message}"):
        outcomes(with_put(market, None, [hedger(basis={"volatility": 0.2})], listed))


@pytest.mark.parametrize("criterion", ["risk-minimizing", "greeks"])
def test_a_simulation_that_has_run_can_be_sent_to_a_worker(criterion):
    market = {"model": "black-scholes", "volatility": 0.2, "yield_curve": [[1, 0.02], [2, 0.03]]}
    hedged = GAMMA | {"match": ["delta", "rho"]} if criterion == "greeks" else hedger()
    simulation = Study(load(with_put(market, policy("endowment", term=1), [hedged]))).simulation
    errors = simulation.run(0).outcomes[0]["error"].tolist()
    assert pickle.loads(pickle.dumps(simulation)).run(0).outcomes[0]["error"].tolist() == errors
