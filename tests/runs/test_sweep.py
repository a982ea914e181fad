import json
import warnings

import numpy as np
import pandas as pd
import pytest

from markets import InputError, InputWarning
from runs import load, run, sweep
from runs.analysis.frontier import sweep_figures, sweep_findings
from runs.scenario.points import parse_variations
from runs.store.stored import Stored
from runs.studies.study import Study
from tests.support import hedger, put, scenario

SMALL = ("--set", "paths=300", "--set", "policies.0.term=2")


def test_each_point_is_the_run_with_those_keys(tmp_path):
    keys = scenario(hedgers=[hedger("none"), hedger(name="mine")], stresses=[{"crash": 0.2}])
    vary = {"market.volatility": np.array([0.1, 0.3]), "hedgers.1.cost": [0, 0.01]}
    results = sweep(keys, vary, tmp_path / "sweep")
    table = pd.read_parquet(tmp_path / "sweep/sweep")
    assert len(table) == 4 * 2 * 2
    assert len(results.manifest["passes"]) == 2
    for point, rows in table.groupby("point"):
        changes = {key: float(rows[key].iloc[0]) for key in vary}
        alone = run(load(keys, changes), tmp_path / str(point))
        crashed = alone.table("stresses").query("measure == 'sd'").stressed
        assert rows.sd.tolist() == [*alone.summary().sd, *crashed]


def test_rules_share_one_pass_and_calendars_meet_the_theory(tmp_path):
    keys = scenario(hedgers=[hedger(cost=0.01)], paths=20_000, risk_measure="mse", record=0)
    rules = ["yearly", "quarterly", "monthly", {"band": 3}, "never"]
    results = sweep(keys, {"rebalance": rules}, tmp_path)
    assert list(results.manifest["simulations"]) == [""]
    table = results.table("sweep").set_index("label")
    assert table.index[table.best].tolist() == [table.mse.idxmin()]
    np.testing.assert_allclose(table.difference, table.mse - table.mse.min())
    cheapest_first = table.sort_values("trading_costs")
    assert cheapest_first.efficient.equals(cheapest_first.mse == cheapest_first.mse.cummin())
    assert not table.efficient.all()

    calendars = table.dropna(subset="calendar_theory")
    assert calendars.index.tolist() == rules[:3]
    gaps = (calendars.calendar_simulated - calendars.calendar_theory).abs()
    assert (gaps < 4 * calendars.calendar_simulated_se).all()
    assert (calendars.calendar_simulated_se < 0.02 * calendars.calendar_theory).all()


@pytest.mark.parametrize("change", [{}, {"market.until": 0.5}, {"experience": "expected"}])
def test_theory_stands_only_beside_a_whole_term_of_random_lives(tmp_path, change):
    keys = load(scenario(paths=50, record=0), change)
    swept = sweep(keys, {"rebalance": ["quarterly"]}, tmp_path / "swept").table("sweep")
    theory = swept.calendar_theory[0], run(keys, tmp_path / "run").figures["minimum_variance"]
    assert [pd.isna(each) for each in theory] == [bool(change)] * 2


def test_a_band_between_two_worse_ones_is_not_at_the_edge_of_the_search(tmp_path):
    keys = load("rebalancing", {"paths": 200, "market.until": 0.25, "stresses": []})
    with warnings.catch_warnings(action="error", category=InputWarning):
        table = sweep(keys, {"rebalance": ["band"]}, tmp_path).table("sweep")
    assert table.best.tolist() == [False, False, True, False, False]


def test_hedgers_of_a_pass_share_their_reserves_even_on_a_table(tmp_path):
    basis = {"mortality": {"q": {str(age): 0.02 for age in range(60, 66)}}}
    results = sweep(scenario(hedgers=[hedger(basis=basis)]), {"rebalance": [1, 4]}, tmp_path)
    first, second = Study(load(results.manifest["passes"][""])).simulation.desks
    assert first.valuation is second.valuation


def test_the_findings_say_which_stress_changes_the_best_rule(hedgesim):
    _, out, _ = hedgesim("sweep", "rebalancing", "--set=paths=2000", "--vary=rebalance=12,52")
    assert "The best rule is “52 a year”" in out
    assert "Under “wider costs” the least risk is that of “12 a year”." in out
    assert "Under “turbulence”" not in out


def test_the_advice_does_not_buy_a_lower_sd_at_any_cost(tmp_path):
    keys = scenario(policies=put(), hedgers=[hedger(cost=0.02)], ticks_per_year=48, paths=2000)
    sweep(keys | {"record": 0}, {"rebalance": [4, 12, 48]}, tmp_path)
    swept = sweep_figures(Stored.open(tmp_path))
    steady, cheap = (min(swept["rows"], key=lambda r: r[k]) for k in ("sd", "expected_shortfall"))
    assert cheap["trading_costs"] < steady["trading_costs"]
    first, second = sweep_findings(swept)
    assert first.startswith(f"The best buy is “{cheap['label']}”")
    assert second.startswith(f"“{steady['label']}” has the lowest SD")


def test_the_search_finds_a_band_as_good_as_a_fine_grid_does(tmp_path):
    hedgers = [hedger("none"), hedger(cost=0.01)]
    keys = scenario(policies=put(), hedgers=hedgers, ticks_per_year=48, paths=2000)
    keys |= {"risk_measure": "cte", "record": 0}
    found = sweep(keys, {"rebalance": ["monthly", "band"]}, tmp_path / "searched")
    assert found.figures["risk_measure"] == "expected_shortfall"
    widths = np.geomspace(0.01, 0.5, 25).tolist()
    grid = sweep(keys, {"hedgers.1.rebalance": [{"band": w} for w in widths]}, tmp_path / "grid")
    searched, fine = (r.table("sweep").query("hedger != 'none'") for r in (found, grid))
    assert len(searched) == 1 + 5
    assert searched.expected_shortfall.min() < 1.02 * fine.expected_shortfall.min()
    assert fine.expected_shortfall.iloc[[0, -1]].min() > 1.05 * fine.expected_shortfall.min()
    with pytest.raises(InputError, match="trading is free"):
        sweep(scenario(), {"rebalance": ["band"]}, tmp_path / "free")


def test_a_sweep_over_a_stress_tells_of_that_stress(hedgesim):
    _, out, _ = hedgesim("sweep", "rebalancing", *SMALL, "--vary=stresses.0.crash.size=0.1,0.3")
    assert "under “crash in a halt” runs from" in out
    assert "under “turbulence”" not in out


def test_values_are_split_at_their_own_commas_only():
    typed = ["a=yearly, 4,{band=1,to='edge'},[1,2]", 'b="x,y",5%', "c=[0.1,0.2]"]
    assert parse_variations(typed) == {
        "a": ["yearly", 4, {"band": 1, "to": "edge"}, [1, 2]],
        "b": ["x,y", "5%"],
        "c": [0.1, 0.2],
    }


def test_the_command_names_the_best_rule_and_resumes_only_the_same_sweep(hedgesim):
    command = "sweep", "endowment", *SMALL, "--vary"
    code, out, _ = hedgesim(*command, "hedgers.2.rebalance=yearly,weekly")
    assert code == 0
    assert "The best rule for “yearly” is “yearly, weekly”" in out
    _, out, _ = hedgesim(*command, "hedgers.2.rebalance=yearly,weekly", "--resume", "--json")
    assert len(json.loads(out)["rows"]) == 2 * 4
    code, _, errors = hedgesim(*command, "hedgers.2.rebalance=yearly,monthly", "--resume")
    assert code == 2
    assert "cannot resume" in errors


@pytest.mark.parametrize(
    ("vary", "named"),
    [
        ("market.volatility=0.1,-1", "with market.volatility = -1: market.volatility: must be"),
        ("market.volatilty=0.1,0.2", "did you mean 'volatility'"),
        ("ticks_per_year=52,12", "with ticks_per_year = 12: hedger 'risk-neutral'"),
        ("rebalance=monthly,montly", "unknown rule 'montly'"),
        ("seed=1,1", "seed has a value twice"),
        ("seed=1,,2", "KEY=VALUE,VALUE"),
        ("seed", "KEY=VALUE,VALUE"),
        ("risk_measure=sd,mse", "changes no result"),
    ],
)
def test_a_bad_point_is_refused_before_any_runs(hedgesim, tmp_path, vary, named):
    code, _, errors = hedgesim("sweep", "endowment", *SMALL, "--vary", vary)
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert named in errors


def test_a_sweep_needs_something_to_vary(tmp_path):
    with pytest.raises(InputError, match="nothing to vary"):
        sweep(scenario(), out=tmp_path)
    nested = scenario(sweep={"market": {"rate": [0.01, 0.02]}})
    assert sweep(nested, out=tmp_path).table("sweep")["market.rate"].tolist() == [0.01, 0.02]
