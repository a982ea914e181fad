"""Reserves that are simulated on each day's curve, against the trees and the grid."""

from dataclasses import replace

import numpy as np
import pytest

from agents.book_state import BookState
from benchmarks import real_book
from markets.core.errors import InputWarning
from markets.core.kernels import kernel
from markets.core.lanes import LANES, exp, load, total
from markets.core.sensitivities import KEY_RATES
from policies.measures.appraisal import worth
from policies.valuers.choice import Valuer
from policies.valuers.simulation.shocks import Draw, blocks_needed, shared_out, shocks
from runs import load as load_scenario
from runs import run
from runs.studies.study import Study
from tests.support import assert_mean, hedger, policy, scenario, tables

pytestmark = pytest.mark.filterwarnings("ignore:the book has a term")


def test_lanes_have_the_exponential_of_single_precision():
    @kernel
    def summed(rows, row):
        return total(exp(load(rows, row)))

    rows = np.linspace(-20, 20, 50 * LANES, dtype=np.float32).reshape(-1, LANES)
    found = [summed(rows, row) for row in range(len(rows))]
    assert found == pytest.approx(np.exp(rows.astype(float)).sum(axis=1), rel=2e-6)


def test_the_shocks_are_independent_standard_normals_and_scrambles_differ():
    drawn = shocks(100, Draw.of(1, 0)).swapaxes(1, 2).reshape(-1, 128)
    assert np.abs(drawn.mean(axis=0)).max() < 1e-3
    assert np.abs(np.cov(drawn.T) - np.eye(128)).max() < 5 / np.sqrt(len(drawn))
    assert not np.array_equal(shocks(100, Draw.of(1, 0)), shocks(100, Draw.of(1, 1)))


def test_a_policy_takes_paths_in_proportion_to_its_size():
    sizes = np.array([1.0] * 100 + [4.0] * 25)
    sample = shared_out(blocks_needed(sizes, 1.0), np.ones(125), Draw.of(1, 0))
    assert sample.counts[-1] == pytest.approx(4 * sample.counts[0], abs=2)


def valuers(keys):
    return set(Study(load_scenario(keys)).simulation.desks[0].valuation.reserves.assignment.valuers)


@pytest.mark.parametrize("mixed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_on_every_day_the_simulated_book_is_that_of_its_trees(mixed, tmp_path, monkeypatch):
    keys = real_book.scenario(tmp_path, 100, 3 if mixed else 8, mixed)
    monkeypatch.setattr("policies.assignment._TREE_BLOCKS", np.inf)
    assert valuers(keys) == {Valuer.SIMULATION}
    simulated = tables(keys)["ledger"]
    monkeypatch.setattr("policies.assignment._TREE_BLOCKS", 0)
    assert valuers(keys) == {Valuer.TREE}
    exact = tables(keys)["ledger"]
    fund = real_book.policies(100, mixed).fund.sum()
    assert np.abs(simulated.reserve - exact.reserve).max() < 2e-4 * fund
    for greek in ("delta", "rho", *(["vega"] if mixed else [])):
        np.testing.assert_allclose(simulated[greek], exact[greek], rtol=0.005)
    noise = np.diff(simulated.cost - exact.cost)
    assert noise.var() < 0.01 * np.diff(exact.cost).var()


@pytest.mark.slow
def test_workers_and_a_resumed_run_share_one_explained_window(tmp_path, monkeypatch):
    keys = real_book.scenario(tmp_path, 200, 3)
    one = run(keys, tmp_path / "one", workers=1)
    assert 0 < one.figures["sampling"]["share_of_fund"] < 1e-4
    two = run(keys, tmp_path / "two", workers=2)

    def stop(place, done, total):
        if done == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("runs.execution.sliced._SAVED_EVERY", 0.0)
    with pytest.raises(KeyboardInterrupt):
        run(keys, tmp_path / "cut", workers=1, progress=stop)
    steps = []
    resumed = run(keys, tmp_path / "cut", resume=True, progress=lambda *told: steps.append(told))
    assert steps[0][1] == 2
    for other in (two, resumed):
        assert other.ledger().equals(one.ledger())
        assert other.profit().equals(one.profit())

    monkeypatch.setattr("simulator.simulation._FEWEST_SLICED", 1000)
    whole = run(keys, tmp_path / "whole").profit().select_dtypes("number")
    np.testing.assert_allclose(whole, one.profit().select_dtypes("number"), atol=1e-3)


@pytest.mark.slow
def test_a_run_that_would_take_days_is_announced(tmp_path):
    keys = real_book.scenario(tmp_path, 10, 3000)
    keys["market"]["windows"] = "daily"
    with pytest.warns(InputWarning, match=r"about \d+ days on one core.*market\.windows"):
        _ = Study(load_scenario(keys)).simulation


@pytest.mark.slow
def test_one_sweep_gives_the_key_rates_and_the_vegas_of_bumps(tmp_path, monkeypatch):
    monkeypatch.setattr("policies.assignment._TREE_BLOCKS", np.inf)
    keys = real_book.scenario(tmp_path, 12, 2, mixed=True)
    keys["market"]["implied_volatility"] = {"file": str(tmp_path / "vix.csv"), "skew": 0}
    basis = Study(load_scenario(keys)).simulation.desks[0].valuation
    today = basis.today
    book = BookState.expected(basis, 1).follow(today).sensitivities(today, basis)
    for greeks in (KEY_RATES, ("vega", "vega:bonds", "vega:small")):
        swept, bumped = np.array([[book[name], book.bumped(name)] for name in greeks])[..., 0].T
        assert not np.array_equal(swept, bumped)
        np.testing.assert_allclose(swept, bumped, rtol=0.003, atol=0.001 * np.abs(bumped).max())


@pytest.mark.slow
def test_a_new_savings_plan_has_the_delta_of_its_first_deposit(tmp_path):
    plan = policy("endowment", lives=1, age=45, term=15, benefit="top-up", guarantee=0)
    plan |= {"fund": 0, "deposit": 2400, "deposits_per_year": 12, "rider_fee": 0.006}
    market = real_book.scenario(tmp_path, 1, 2)["market"]
    study = Study(load_scenario(scenario(market, plan, [hedger(basis={"volatility": 0.18})])))
    basis = study.desks(study.book, study.market.clock(None))[0].valuation
    simulated = [replace(study.book, shares=False, scramble=each) for each in range(8)]
    tree, *others = (worth(b, basis.dynamics, basis.today).hedge for b in (study.book, *simulated))
    assert_mean(np.array(others), tree, cap=0.003 * abs(tree))
