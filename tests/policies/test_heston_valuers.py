"""Heston's model on a history, with random rates and on funds, against QuantLib and the grid."""

import numpy as np
import pytest
import QuantLib as ql

import hedgesim
from benchmarks import real_book
from markets.core.errors import InputError
from markets.core.heston_law import HestonLaw
from markets.core.rate_factor import RateFactor
from markets.options.heston_table import heston_put, heston_table
from policies.measures.appraisal import worth
from runs import load
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:the simulated reserve", "ignore:the book", "ignore:the variances"
)

PROCESS = {"long_run_variance": 0.05, "mean_reversion": 2.0}
PROCESS |= {"volatility_of_variance": 0.6, "correlation": -0.75}
WILD = PROCESS | {"mean_reversion": 1.0, "volatility_of_variance": 1.0}
MARKET = {"model": "heston", "variance": 0.03, "rate": 0.03, "dividend_yield": 0.01} | PROCESS
IMPLIED = {"model": "heston", "variance": "implied"} | PROCESS
RATES = {"reversion": 0.08, "volatility": 0.012}
WITHDRAWALS = policy("glwb", lives=1, age=75, term=15, fund=1.0, fee=0.01, rider_fee=0.004)
WITHDRAWALS |= {"withdrawal_rate": 0.07, "ratchet": "yearly"}
FUNDS = {
    "indices": {"small": {"volatility": 0.25, "correlation": 0.8, "dividend_yield": 0.02}},
    "funds": {"blend": {"index": 0.6, "small": 0.4}},
}


def quantlib_put(market, strike, term, rates=None):
    today = ql.Settings.instance().evaluationDate
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, market[key], ql.Actual365Fixed()))
        for key in ("rate", "dividend_yield")
    ]
    keys = "variance", "mean_reversion", "long_run_variance", "volatility_of_variance"
    terms = *(market[key] for key in keys), market["correlation"]
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.makeQuoteHandle(1.0), *terms))
    engine = ql.AnalyticHestonEngine(model, 1e-10, 100_000)
    if rates:
        short = ql.HullWhite(curves[0], rates["reversion"], rates["volatility"])
        engine = ql.AnalyticHestonHullWhiteEngine(model, short, 1e-10, 100_000)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + round(365 * term)))
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.mark.parametrize(("process", "rates"), [(PROCESS, None), (WILD, RATES)])
def test_the_table_has_quantlibs_prices_and_their_slopes(process, rates):
    table = heston_table(HestonLaw(**process, rates=rates and RateFactor(**rates)))
    draw = np.random.default_rng(1)
    for _ in range(40):
        term = round(np.exp(draw.uniform(2, 9.3))) / 365
        market = MARKET | process | {"variance": draw.uniform(0.07, 0.8) ** 2}
        strike = np.exp(draw.normal(0, 0.3 * np.sqrt(term)))
        fund = np.exp(-0.01 * term)
        low, now, high = (
            heston_put(table, market["variance"], term, fund * move, strike * np.exp(-0.03 * term))
            for move in (0.9999, 1.0, 1.0001)
        )
        wanted = quantlib_put(market, strike, term, rates)
        assert now.held + now.owed == pytest.approx(wanted, abs=1e-5)
        rise = high.held + high.owed - low.held - low.owed
        assert now.held == pytest.approx(rise / 0.0002, abs=3e-4)
        bend = (high.held / 1.0001 - low.held / 0.9999) / 0.0002
        assert now.gamma == pytest.approx(bend, rel=0.01, abs=0.002)


@pytest.fixture
def history(tmp_path):
    dates, prices = weekday_prices()
    quotes = 0.22 * (prices / prices[0]) ** -1.5
    return {
        "model": "history",
        "prices": write_series(tmp_path / "prices.csv", dates, prices),
        "implied_volatility": write_series(tmp_path / "vix.csv", dates, 100 * quotes),
        "rate": 0.03,
        "dividend_yield": 0.01,
        "windows": "once",
        "until": "2001-02-01",
    }


def opening(market, policies, basis, **keys):
    keys = {"market": market, "policies": policies, "hedgers": [hedger(basis=basis)]} | keys
    (found,) = hedgesim.value(keys)["hedgers"].values()
    return found


def today(market, policies, basis=None, **keys):
    """The value and the hedge alone."""
    study = Study(load(scenario(market, policies, [hedger(basis=basis or {})], **keys)))
    (desk,) = study.desks(study.book, study.market.clock(None))
    return worth(study.book, desk.valuation.dynamics, desk.valuation.today)


def assert_alike(simulated, exact):
    """The standard errors are up to 1.5 basis points in the value, and 0.6% of the hedge."""
    assert simulated.value != exact.value
    assert simulated.value == pytest.approx(exact.value, abs=4e-4)
    assert simulated.hedge == pytest.approx(exact.hedge, rel=0.025, abs=0.002)


def read_variance(quote, process=PROCESS):
    """Solved from the swap's rate, which is the mean of the expected variances."""
    kept = np.exp(-process["mean_reversion"] * np.linspace(0, 30 / 365, 2001)).mean()
    return process["long_run_variance"] + (quote**2 - process["long_run_variance"]) / kept


def test_a_history_reads_the_variance_whose_swap_is_the_quote(history):
    found = opening(history, put(term=3), IMPLIED)
    variance = read_variance(0.22)
    low, now, high = (
        quantlib_put(MARKET | {"variance": variance + size}, 1.0, 3) for size in (-1e-4, 0, 1e-4)
    )
    assert found["price"] == pytest.approx(now, abs=1e-5)
    linked = -0.75 * 0.6 * (high - low) / 2e-4
    assert found["hedge"] - found["greeks"]["delta"] == pytest.approx(linked, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("process", [PROCESS, WILD, PROCESS | {"mean_reversion": 8.0}])
def test_a_simulated_guarantee_on_a_history_is_that_of_the_grid(history, process):
    guarantee = WITHDRAWALS | {"lapse": {"base": 0.04, "dynamic": True}, "death_guarantee": 1.0}
    found = today(history, guarantee, IMPLIED | process, solver={"fineness": 2})
    market = MARKET | process | {"variance": read_variance(0.22, process)}
    assert_alike(found, today(market, guarantee))


def plain_payoffs(correlation, paths=40_000, steps=260):
    """A ten-year put by Euler's steps. QuantLib's rates are not correlated with the variance."""
    draw = np.random.default_rng(0)
    step = 10 / steps
    variance, index, factor, interest = np.array([0.03, 0.0, 0.0, 0.0])[:, None] + np.zeros(paths)
    for _ in range(steps):
        own, apart, rest = np.sqrt(step) * draw.standard_normal((3, paths))
        shock = -0.75 * own + np.sqrt(1 - 0.75**2) * apart
        level = np.maximum(variance, 0)
        index += np.sqrt(level) * shock - level * step / 2
        variance += 2 * (0.05 - level) * step + 0.6 * np.sqrt(level) * own
        move = 0.012 * (correlation * shock + np.sqrt(1 - correlation**2) * rest)
        move -= 0.08 * factor * step
        interest += (factor + move / 2) * step
        factor += move
    discounts = np.exp(-interest) / np.exp(-interest).mean()
    return np.maximum(1.2 * np.exp(-0.3) * discounts - np.exp(index - 0.1), 0)


@pytest.mark.slow
def test_a_put_under_correlated_rates_is_that_of_a_plain_simulation():
    def value(correlation):
        rates = RATES | {"correlation": correlation}
        return today(MARKET, put(term=10, strike=1.2), stochastic_rates=rates).value

    assert value(0.0) == pytest.approx(quantlib_put(MARKET, 1.2, 10, RATES), abs=1e-5)
    assert value(1e-9) == pytest.approx(value(0.0), abs=0.002)  # It is simulated: 4 errors.
    assert_mean(plain_payoffs(0.5) - plain_payoffs(-0.5), value(0.5) - value(-0.5), cap=6e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract", [WITHDRAWALS, policy("gmib", lives=1, term=10, fund=1.0, annuity_rate=0.07)]
)
def test_a_steady_variance_gives_hull_and_whites_own_values(contract):
    steady = MARKET | {"variance": 0.05, "volatility_of_variance": 0.0}
    lognormal = {"model": "black-scholes", "volatility": 0.05**0.5, "rate": 0.03}
    lognormal["dividend_yield"] = 0.01
    keys = FUNDS | {"stochastic_rates": RATES | {"correlation": 0.4}, "solver": {"fineness": 2}}
    contract = contract | {"allocation": "blend"}
    assert_alike(today(steady, contract, **keys), today(lognormal, contract, **keys))


@pytest.mark.slow
def test_a_fund_has_one_value_on_the_grid_by_simulation_and_on_the_markets_paths(monkeypatch):
    contract = WITHDRAWALS | {"allocation": "blend", "term": 10, "withdrawal_rate": 0.1}
    on_grid = today(MARKET, contract, **FUNDS)
    keys = scenario(MARKET, contract, paths=20_000, experience="expected", **FUNDS)
    (hedged,) = outcomes(keys).values()
    assert_mean(hedged["error"], 0.0, cap=4e-4)
    monkeypatch.setattr("policies.assignment._GRID_BLOCKS", np.inf)
    assert_alike(today(MARKET, contract, solver={"fineness": 2}, **FUNDS), on_grid)


@pytest.mark.slow
def test_options_and_a_bond_hedge_a_put_under_random_rates():
    instruments = {"put": {"type": "put", "term": 2}, "bond": {"type": "zero-bond", "term": 3}}
    hedgers = [hedger(name="index"), hedger(name="all", instruments=["index", "put", "bond"])]
    keys = scenario(MARKET, put(term=2, strike=0.95), hedgers, instruments=instruments)
    found = outcomes(keys | {"stochastic_rates": RATES, "paths": 1000})
    assert_mean(found["all"]["error"], 0.0, cap=2e-4)
    assert found["all"]["error"].std() < 0.25 * found["index"]["error"].std()


@pytest.mark.slow
def test_a_mixed_book_is_hedged_and_explained_on_a_heston_basis(tmp_path):
    keys = real_book.scenario(tmp_path, 3, 4, mixed=True) | {"solver": {"fineness": 0.15}}
    basis = IMPLIED | {"stochastic_rates": RATES | {"correlation": 0.2}}
    instruments = ["index", "bonds", "small", "put", "swap_10"]
    keys["hedgers"] = [hedger("none", basis=basis), hedger(basis=basis, instruments=instruments)]
    ledger = tables(keys)["ledger"]
    unhedged, hedged = (rows.cost.diff().std() for _, rows in ledger.groupby("hedger", sort=False))
    assert hedged < 0.3 * unhedged
    assert hedgesim.risk(keys)["total"].value[0] == pytest.approx(
        ledger.reserve.iloc[0], abs=0.003 * real_book.policies(3).fund.sum()
    )


@pytest.mark.parametrize(
    ("basis", "market", "message"),
    [
        (IMPLIED, {"implied_volatility": None}, "needs market.implied_volatility"),
        (IMPLIED | {"variance": 0.04}, {}, 'give basis.variance = "implied"'),
        ({"volatility": 0.2, "stochastic_rates": RATES}, {}, 'needs model = "heston"'),
        (IMPLIED | {"rate": 0.02, "stochastic_rates": RATES}, {}, "not both"),
        (IMPLIED | {"drift": 0.05}, {}, "risk_premium in place of drift"),
    ],
)
def test_a_basis_that_cannot_be_read_is_refused(history, basis, market, message):
    with pytest.raises(InputError, match=message):
        opening(history | market, put(), basis)


def test_a_market_cannot_have_an_implied_variance():
    with pytest.raises(InputError, match="for the basis of a hedger"):
        hedgesim.value({"market": MARKET | {"variance": "implied"}, "policies": put()})
