"""Reserves on a history's whole curve, against a fresh value in a model on that day's data."""

import numpy as np
import pytest

from policies.measures.appraisal import worth
from policies.valuers.tree.daily import TreesAfresh
from runs import load, value
from runs.studies.accuracy import accuracy_in_run
from runs.studies.study import Study
from tests.support import hedger, outcomes, scenario, tables, weekday_prices, write_series

pytestmark = [pytest.mark.filterwarnings("error:.*means.*a year"), pytest.mark.slow]
TERMS = [0.25, 1, 2, 5, 10, 30]
BASIS = {"volatility": 0.2}
MORTAL = {"stochastic_mortality": {"volatility": 0.3, "reversion": 0.1}}
TOP_UP = {"benefit": "top-up", "age": 70, "mortality": "g82m", "fund": 1.0, "guarantee": 1.05}
PRODUCTS = {
    "death": {"type": "term-insurance", "term": 10, "rider_fee": 0.005, "lapse": 0.04} | TOP_UP,
    "maturity": {"type": "pure-endowment", "term": 10, "rider_fee": 0.01} | TOP_UP,
    "ratchet": {"type": "endowment", "term": 8, "ratchet": "yearly"} | TOP_UP,
    "deposits": {"type": "pure-endowment", "term": 6, "deposit": 0.1, "deposits_per_year": 1}
    | TOP_UP,
    "withdrawals": {
        "type": "withdrawal-guarantee",
        "term": 30,
        "withdrawal_rate": 0.05,
        "ratchet": "yearly",
    }
    | TOP_UP,
    "disability": {
        "type": "disability-income",
        "term": 10,
        "age": 50,
        "mortality": "g82m",
        "fixed": 0.1,
        "disablement": 0.05,
        "recovery": 0.2,
    },
}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """An invented market whose curve goes from steep to inverted. Gives its keys and zero rates."""
    folder = tmp_path_factory.mktemp("history")
    dates, prices = weekday_prices("2001-01-01", "2010-01-01")
    slope = np.linspace(0.045, -0.1, dates.size).clip(-0.015)[:, None]
    zeros = 0.045 - slope * np.exp(-np.array(TERMS) / 4)
    rows = (
        ",".join([str(day), *map(repr, row)])
        for day, row in zip(dates, zeros.tolist(), strict=True)
    )
    (folder / "curves.csv").write_text("\n".join(["date,3 Mo,1 Yr,2 Yr,5 Yr,10 Yr,30 Yr", *rows]))
    curves = {
        "file": str(folder / "curves.csv"),
        "holds": "zero",
        "compounding": "continuous",
        "unit": "fraction",
    }
    market = {
        "model": "history",
        "prices": write_series(folder / "prices.csv", dates, prices),
        "curves": curves,
    }
    return market | {"dividend_yield": 0.02}, dict(zip(dates.tolist(), zeros.tolist(), strict=True))


def on_curve(zeros):
    curve = [list(pair) for pair in zip(TERMS, zeros, strict=True)]
    return {"model": "black-scholes", "yield_curve": curve, "dividend_yield": 0.02} | BASIS


def fresh(policy, zeros):
    return value({"market": on_curve(zeros), "policies": policy})


def backtest(market, policy, **keys):
    whole = scenario(market, policy, [hedger("delta", basis=BASIS)], **keys)
    return {key: each for key, each in whole.items() if key not in ("paths", "ticks_per_year")}


@pytest.mark.parametrize("name", PRODUCTS)
def test_the_first_reserve_and_its_greeks_are_a_fresh_value(history, name):
    market, zeros = history
    wanted = fresh(PRODUCTS[name], next(iter(zeros.values())))
    found = value(backtest(market, PRODUCTS[name]))["hedgers"]["delta"]
    assert found["price"] == pytest.approx(wanted["value"], abs=1e-4)
    for greek in ("delta", "vega", "rho"):
        assert found["greeks"][greek] == pytest.approx(wanted["greeks"][greek], rel=5e-3, abs=1e-3)
    assert found["greeks"]["gamma"] == pytest.approx(wanted["greeks"]["gamma"], rel=0.03, abs=1e-3)


@pytest.mark.filterwarnings("ignore:the simulated reserve")
@pytest.mark.parametrize("name", PRODUCTS)
def test_so_it_is_under_stochastic_mortality(history, name):
    (market, zeros), policy = history, PRODUCTS[name]
    study = Study(
        load({"market": on_curve(next(iter(zeros.values()))), "policies": policy} | MORTAL)
    )
    today = study.market.today(study.clock)
    wanted = worth(study.book, study.market.dynamics, today)
    figures = value(backtest(market, policy, **MORTAL))
    found = figures["hedgers"]["delta"]
    errors = figures.get("sampling", {}).get("standard_errors", {"value": 0, "delta": 0})
    assert errors["value"] < 5e-4
    assert found["price"] == pytest.approx(wanted.value, abs=1e-4 + 3 * errors["value"])
    assert found["hedge"] == pytest.approx(wanted.hedge, abs=1e-3 + 3 * errors["delta"])


@pytest.mark.parametrize("ratchet", ["none", "yearly"])
def test_reserves_follow_the_mortality_factor_as_on_its_own_grid(history, tmp_path, ratchet):
    dates = weekday_prices("2001-01-01", "2010-01-01")[0]
    (tmp_path / "flat.csv").write_text("\n".join(["date,5 Yr", *(f"{day},0.03" for day in dates)]))
    flat = history[0]["curves"] | {"file": str(tmp_path / "flat.csv")}
    plain = {"model": "history", "prices": history[0]["prices"], "windows": "yearly"}
    plain |= {"end": "2003-06-30"}
    policy = {"type": "term-insurance", "term": 1.5, "lives": 1000, "ratchet": ratchet}
    policy |= TOP_UP | {"age": 85, "guarantee": 1.5}
    read, constant = (
        tables(backtest(plain | rate, policy, explain=False, **MORTAL))["ledger"].reserve / 1000
        for rate in ({"curves": flat}, {"rate": 0.03})
    )
    np.testing.assert_allclose(read, constant, atol=1e-4)


def test_later_reserves_are_within_two_basis_points_of_a_fresh_value(history):
    market, zeros = history
    policy = {"type": "endowment", "term": 2, "lives": 1000, "rider_fee": 0.01} | TOP_UP
    found = tables(backtest(market | {"end": "2001-01-01"}, policy))
    ledger, events = found["ledger"], found["events"]
    trading = ledger[ledger.date.dt.day_of_week < 5]
    for row in trading.iloc[[3, 130, 400, -12, -3]].itertuples():
        deaths = events[(events.kind == "transition") & (events.settled <= row.time)]["count"].sum()
        fund = row.spot * np.exp(-0.01 * row.time)
        now = policy | {"age": 70 + row.time, "term": 2 - row.time, "fund": fund, "lives": 1}
        wanted = fresh(now, zeros[row.date.date()])["value"]
        assert row.reserve / row.discount / (1000 - deaths) == pytest.approx(
            wanted, abs=2e-4 * fund
        )


@pytest.mark.parametrize("key", ["rates", "curves"])
def test_a_file_of_one_rate_agrees_with_that_rate(history, tmp_path, key):
    """The three are solved in three ways: on one grid, on a lattice of rates, and on each day."""
    dates = weekday_prices("2001-01-01", "2010-01-01")[0]
    rows = "\n".join(f"{day},0.03,0.03" for day in dates)
    (tmp_path / "flat.csv").write_text(f"date,1 Yr,30 Yr\n{rows}")
    file = {"file": str(tmp_path / "flat.csv"), "unit": "fraction"}
    file |= {"column": "1 Yr"} if key == "rates" else {"holds": "zero", "compounding": "continuous"}
    plain = {"model": "history", "prices": history[0]["prices"], "windows": "yearly"}
    policy = {"type": "endowment", "term": 2, "lives": 1000, "ratchet": "yearly"} | TOP_UP
    read, constant = (
        outcomes(backtest(plain | {"end": "2003-06-30"} | rate, policy))["delta"]
        for rate in ({key: file}, {"rate": 0.03})
    )
    assert np.abs(constant["insurance"]).max() > 0.3
    np.testing.assert_allclose(read["insurance"], constant["insurance"], atol=0.01)
    np.testing.assert_allclose(read["price"], constant["price"], atol=0.05)
    np.testing.assert_allclose(read["market"], constant["market"], atol=0.1)


LIFETIME = {"type": "glwb", "age": 72, "mortality": "g82m", "fund": 1.0, "guarantee": 1.0}
LIFETIME |= {"withdrawal_rate": 0.05, "ratchet": "yearly", "lapse": {"base": 0.04, "dynamic": True}}
LIFETIME |= {"rider_fee": 0.01, "rider_fee_on": "base", "rider_fees_per_year": 4, "fee": 0.02}


def hedged_in_rates(market, **keys):
    keys |= {"instruments": {"swap": {"type": "swap", "term": 15}}, "explain": True}
    greeks = hedger("greeks", match=["delta", "rho"], instruments=["index", "swap"], basis=BASIS)
    return backtest(market, LIFETIME, experience="expected", **keys) | {"hedgers": [greeks]}


@pytest.mark.filterwarnings("ignore:the book has a term")
def test_a_trees_rho_is_as_on_the_finest_tree_every_day(history):
    """Nodes that shifted against the kinks with each move in rates would put it 1% off."""
    market = history[0] | {"windows": "once", "until": "2001-03-01"}
    usual, finest = (
        tables(hedged_in_rates(market, solver={"fineness": fineness}))["ledger"].position_swap
        for fineness in (1, 4)
    )
    np.testing.assert_allclose(usual, finest, rtol=5e-4)


@pytest.mark.filterwarnings("ignore:the book has a term")
def test_windows_that_stop_or_close_are_not_solved_and_each_is_as_if_alone(history, monkeypatch):
    market = history[0] | {"until": "2001-05-15"}
    solved = []
    solve = TreesAfresh.solve

    def counting(self, quote, structure, standing):
        solved.append(np.count_nonzero(standing.lives))
        return solve(self, quote, structure, standing)

    monkeypatch.setattr(TreesAfresh, "solve", counting)
    together = tables(hedged_in_rates(market | {"windows": "monthly"}))
    assert sum(solved) < 4 * len(together["ledger"])
    for path, start in ((0, "2001-01-01"), (3, "2001-04-02")):
        alone = tables(hedged_in_rates(market | {"windows": "once", "start": start}))
        for name in ("outcomes", "ledger", "profit", "market_parts"):
            own = together[name][together[name].path == path].select_dtypes(float)
            np.testing.assert_allclose(own, alone[name].select_dtypes(float), atol=1e-10)


@pytest.mark.filterwarnings("ignore:the book has a term")
def test_a_runs_stated_error_is_its_gap_to_the_finest_tree(history):
    market = history[0] | {"windows": "once", "until": "2001-01-05"}
    studies = [Study(load(hedged_in_rates(market, solver={"fineness": f}))) for f in (1, 4)]
    usual, finest = (each.simulation.run(0).outcomes[0]["price"][0] for each in studies)
    bases = [each.simulation.desks[0].valuation for each in studies]
    stated, simulated = (accuracy_in_run(each)["sharing"] for each in bases)
    assert 0 < stated["worst_error"] == pytest.approx(abs(usual - finest))
    assert 0 < simulated["worst_error"] < 2e-4


def test_rho_stands_while_the_market_is_closed_unless_policies_are_sold(history):
    """The first of April 2001 is a Sunday."""
    market = history[0] | {"windows": "once", "until": "2001-04-10"}
    sold = PRODUCTS["maturity"] | {"sales": {"every": "quarter", "years": 1}}
    rho = tables(backtest(market, sold, explain=True))["ledger"].set_index("date").rho
    assert rho["2001-03-31"] == rho["2001-03-30"]
    assert rho["2001-04-01"] == pytest.approx(rho["2001-04-02"], rel=0.05)
    assert rho["2001-04-01"] < 1.5 * rho["2001-03-31"] < 0
