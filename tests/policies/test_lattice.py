"""Reserves on a lattice of rates and volatilities, which is solved once for a whole history."""

import numpy as np
import pytest

from markets.core.curve import Curve
from markets.models.marked_to_market import MarkedToMarket, Reading
from policies.valuers.grid.alike_rows import AlikeRows
from policies.valuers.grid.thiele import Thiele, solver_times
from runs import load, value
from runs.studies.study import Study
from tests.markets.rates_support import DATES, history
from tests.support import hedger, policy, scenario, tables, write_series

RATES = Reading("rate", 0.0, 0.05, on_lattice=True)
RATCHET = policy("endowment", term=2, ratchet="yearly", benefit="top-up", rider_fee=0.01)
DISABILITY = {"type": "disability-income", "term": 2, "age": 50, "mortality": "g82m", "fixed": 0.1}


@pytest.mark.parametrize(
    "product",
    [RATCHET, RATCHET | {"fixed": 0.3}, DISABILITY | {"disablement": 0.05, "recovery": 0.2}],
)
def test_insuring_one_row_for_all_changes_no_reserve(product):
    (pool,) = Study(load(scenario(policies=product))).book.liabilities
    grid = MarkedToMarket(1.0, Reading("own", 0.15, 0.2, on_lattice=True), RATES).grid(2.0, 0.2)
    times = solver_times(grid, pool.dates, 0.2)
    found = []
    for solver in (kind(pool.cohorts, grid, times) for kind in (Thiele, AlikeRows)):
        values = np.zeros(solver.shape)
        for step in range(times.size - 1, 0, -1):
            values = solver.retreat(values, step)
        found.append(values)
    assert np.ptp(found[0], axis=3).max() > 1e-4
    np.testing.assert_allclose(*found, rtol=1e-11, atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*past returns")
def test_an_estimated_volatility_needs_only_some_ticks(tmp_path, monkeypatch):
    keys = history(tmp_path, rate=0.02, windows="yearly") | {"policies": RATCHET, "explain": False}
    keys["hedgers"] = [hedger(basis={"volatility": "ewma"})]
    some = tables(keys)["ledger"]
    monkeypatch.setattr("policies.valuers.grid.reserves.reads_volatility", lambda dynamics: False)
    every = tables(keys)["ledger"]
    assert 0 < np.abs(some.reserve - every.reserve).max() < 5e-5 * RATCHET["lives"]
    assert np.abs(some.position - every.position).max() < 1e-3 * RATCHET["lives"]


def test_only_a_parallel_shift_stays_on_the_lattice():
    model = MarkedToMarket(1.0, 0.2, RATES)
    assert model.accruing(Curve((0.001,))) == model == model.accruing(Curve((-0.001,)))
    far = model.accruing(Curve((0.04,))).rate
    assert (far.low, far.high, far.on_lattice) == (pytest.approx(0.04), pytest.approx(0.09), True)
    assert not model.accruing(Curve((0.001, 0.0), (1.0,))).rate.on_lattice


@pytest.mark.filterwarnings("ignore:rates.csv")
@pytest.mark.parametrize("rate", [0.0, 0.032])
def test_rho_on_the_lattice_is_that_of_a_constant_rate(tmp_path, rate):
    file = write_series(tmp_path / "rates.csv", DATES, np.full(DATES.size, rate), "rate")
    read, constant = (
        next(iter(value(history(tmp_path, **keys) | {"policies": [RATCHET]})["hedgers"].values()))
        for keys in ({"rates": {"file": file, "unit": "fraction"}}, {"rate": rate})
    )
    assert read["greeks"]["rho"] == pytest.approx(constant["greeks"]["rho"], rel=2e-3)
