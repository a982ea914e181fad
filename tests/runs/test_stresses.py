import pickle
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets import InputError, InputWarning
from policies.mortality import G82M
from policies.stress import Scaled
from runs import load, run
from runs.store.tables import batch_tables
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    black_scholes,
    g82m_hazard,
    g82m_survival,
    hedger,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)


def stressed(keys, **shocks):
    study = Study(load(keys | {"stresses": [shocks]}))
    simulation = pickle.loads(pickle.dumps(study.keys.stresses[0].apply(study.simulation)))
    found = batch_tables(simulation, simulation.run(0, range(study.record)))
    return {name: table.to_pandas(date_as_object=False) for name, table in found.items()}


def history(tmp_path, volatility=0.2):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices())
    market = {"model": "history", "prices": prices, "rate": 0.02, "windows": "quarterly"}
    hedgers = [hedger(basis={"volatility": volatility})]
    return {"market": market, "policies": [put()], "hedgers": hedgers}


def test_a_crash_moves_the_index_from_its_tick_on_and_nothing_before():
    keys = scenario(black_scholes(dividend_yield=0.02))
    base, hit = tables(keys)["ledger"], stressed(keys, crash={"size": 0.3, "at": 2})["ledger"]
    before = base.time < 2
    assert hit[before].equals(base[before])
    np.testing.assert_allclose(hit.spot[~before], 0.7 * base.spot[~before])


@given(st.floats(0.01, 0.9), st.floats(-0.04, 0.04), st.floats(-0.1, 0.3), st.floats(0, 0.9))
def test_gains_follow_the_stressed_prices_and_the_sources_add_up(crash, rate, volatility, at):
    keys = scenario(black_scholes(dividend_yield=0.02), [put()], paths=5)
    shocks = {"crash": crash, "rate_shift": rate, "volatility_shift": volatility}
    found = stressed(keys, **{key: {"size": size, "at": at} for key, size in shocks.items()})
    rows = {name: found["ledger"][name].to_numpy().reshape(5, -1) for name in found["ledger"]}
    worth = rows["spot"] * rows["discount"]
    gains = rows["position"][:, :-1] * (worth[:, 1:] * np.exp(0.02 / 12) - worth[:, :-1])
    np.testing.assert_allclose(rows["gains"][:, 1:], gains.cumsum(axis=1), atol=1e-12)
    outcomes = found["outcomes"]
    sources = outcomes[["insurance", "strategy", "market", "trading_costs", "loading"]].sum(axis=1)
    np.testing.assert_allclose(sources, outcomes.error, atol=1e-12)


def test_a_volatility_shift_gives_the_paths_of_the_more_volatile_market():
    keys = scenario(policies=[put()], paths=10_000, ticks_per_year=52)
    hit = stressed(keys, volatility_shift=0.1)
    wilder = tables(keys | {"market": black_scholes(volatility=0.3)})
    np.testing.assert_allclose(hit["ledger"].spot, wilder["ledger"].spot, rtol=1e-3)
    dearer = put_value(1, 1, 0.03, 0.3, 1) - put_value(1, 1, 0.03, 0.2, 1)
    assert_mean(hit["outcomes"].error, dearer, cap=dearer / 100)


def test_a_rate_shift_changes_the_discount_and_not_the_price():
    keys = scenario()
    base, hit = tables(keys), stressed(keys, rate_shift={"size": "-1%", "at": 1, "until": 3})
    times = hit["ledger"].time
    wanted = np.exp(-0.03 * times + 0.01 * (times.clip(1, 3) - 1))
    np.testing.assert_allclose(hit["ledger"].discount, wanted)
    assert hit["outcomes"].price.equals(base["outcomes"].price)


def test_a_trade_that_falls_in_a_halt_is_made_when_it_ends():
    keys = scenario(hedgers=[hedger(rebalance="yearly")], paths=1)
    ledger = stressed(keys, halt={"at": 1, "until": 1.25})["ledger"]
    assert ledger.time[ledger.position.diff() != 0].tolist() == [0, 1.25, 2, 3, 4, 5]


def test_wider_costs_leave_even_a_band_that_depends_on_them_as_it_was():
    keys = scenario(hedgers=[hedger(rebalance={"whalley_wilmott": 1}, cost=0.01, fixed_cost=0.1)])
    base, hit = tables(keys)["ledger"], stressed(keys, cost_multiplier=3)["ledger"]
    assert hit.position.equals(base.position)
    np.testing.assert_allclose(hit.trading_costs, 3 * base.trading_costs)


AGES = np.linspace(60, 65, 5001)
IMPROVED = np.exp(-np.trapezoid(g82m_hazard(AGES) * 0.8 ** (AGES - 60), AGES))


@pytest.mark.parametrize(
    ("shock", "survival"),
    [
        ({"pandemic": {"size": 3, "at": 1}}, g82m_survival(60, 5) * g82m_survival(61, 1) ** 2),
        ({"longevity": 0.2}, IMPROVED),
        ({"mass_lapse": {"size": 0.4, "at": 2}}, 0.6 * g82m_survival(60, 5)),
    ],
    ids=["pandemic", "longevity", "mass_lapse"],
)
def test_life_stresses_change_the_survivors_and_are_blamed_on_insurance(shock, survival):
    book = policy(fixed=1.0, guarantee=0.0, lapse=0.02)
    outcomes = stressed(scenario(policies=book, paths=4000), **shock)["outcomes"]
    each = 100 * np.exp(-(0.02 + 0.03) * 5)
    np.testing.assert_allclose(outcomes.price, each * g82m_survival(60, 5))
    assert_mean(outcomes.error, each * (survival - g82m_survival(60, 5)), cap=0.07)
    np.testing.assert_allclose(outcomes.insurance, outcomes.error, atol=1e-6)


def test_a_scaled_law_does_not_depend_on_the_times_asked_for():
    law = Scaled(G82M, 0.3, 2.2, multiplier=2, improvement=0.1)
    fine = law.cumulative_hazard(60, np.linspace(0, 4, 401))
    assert law.cumulative_hazard(60, np.array([4.0]))[0] == pytest.approx(fine[-1], rel=1e-5)


def test_a_crash_on_a_saturday_hits_each_window_that_holds_it_on_monday(tmp_path):
    keys = history(tmp_path)
    base = tables(keys)["ledger"]
    hit = stressed(keys, crash={"size": 0.25, "at": date(2002, 6, 15)})["ledger"]
    start = base.groupby("path").date.transform("min")
    struck = (start < "2002-06-15") & (base.date >= "2002-06-17")
    assert base.path[struck].nunique() == 4
    np.testing.assert_allclose(hit.spot / base.spot, np.where(struck, 0.75, 1.0))


def test_an_estimated_volatility_is_warned_of(tmp_path):
    with pytest.warns(InputWarning) as caught:
        stressed(history(tmp_path, "ewma"), volatility_shift=0.1)
    assert any("do not see its moves" in str(warning.message) for warning in caught)


def test_a_run_compares_each_stress_with_its_base(tmp_path):
    stresses = [{"name": "../dear", "cost_multiplier": 3}]
    keys = scenario(hedgers=[hedger(cost=0.01)], stresses=stresses, paths=2000)
    results = run(keys, tmp_path / "out")
    row, costs = results.table("stresses").iloc[0], results.outcomes().trading_costs
    assert (row.stress, row.measure) == ("../dear", "mean")
    assert row.difference == pytest.approx(2 * costs.mean())
    assert row.difference_se == pytest.approx(2 * costs.sem())
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("stress", "named"),
    [
        ("{mass_lapse=0.3}", "stress 'mass_lapse': mass_lapse: no policy can lapse"),
        ("{name='x', cost_multiplier=2}", "stress 'x': cost_multiplier: no hedger has a cost"),
        ("{crash={size=0.3, at=16}}", "crash: it covers no tick"),
        ("{crash={size=0.3, at=2008-10-15}}", 'needs model = "history"'),
        ("{crash={size=0.3, at=-1}}", "stresses.0.crash.at: must be years"),
        ("{crash=30}", "stresses.0.crash: must be below 1"),
        ("{crsh=0.3}", "did you mean 'crash'"),
        ("{halt={at=2, until=1}}", "halt: it covers no tick"),
        ("{volatility_shift=-0.3}", "cannot be shifted"),
        ("{pandemic={size=2, at=2020-03-01}}", "not a date"),
        ("{name='idle'}", "a stress needs one or more of crash"),
        ("{crash=0.1}, {crash=0.2}", "two stresses have the name 'crash'"),
    ],
)
def test_a_stress_that_cannot_apply_is_refused_before_the_run(hedgesim, tmp_path, stress, named):
    code, _, errors = hedgesim("run", "endowment", "--set", f"stresses=[{stress}]")
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert named in errors


def test_a_pandemic_needs_lives():
    with pytest.raises(InputError, match="pandemic: mortality cannot be changed"):
        stressed(scenario(policies=[put()]), pandemic=2)


@pytest.mark.slow
def test_a_generator_with_few_paths_takes_a_volatility_shift(tmp_path):
    moves = np.random.default_rng(0).normal(0, 0.2 / np.sqrt(12), (13, 200))
    rows = np.column_stack([np.arange(13), np.exp(moves.cumsum(axis=0) - moves[0])])
    header = ",".join(["month", *(f"path_{n}" for n in range(200))])
    np.savetxt(tmp_path / "paths.csv", rows, delimiter=",", header=header, comments="", fmt="%.9g")
    market = {"model": "generator", "file": str(tmp_path / "paths.csv"), "rate": 0.0}
    hedgers = [hedger("none", basis={"volatility": 0.2})]
    keys = scenario(market, put(), hedgers, paths=20, stresses=[{"volatility_shift": 0.1}])
    results = run(keys, tmp_path / "out")
    base, stressed = (
        np.diff(np.log(results.replay(0, stress=name)["ledger"].spot)).std()
        for name in (None, "volatility_shift")
    )
    assert stressed / base == pytest.approx(0.3 / 0.2, rel=0.03)


def test_rounding_is_not_scaled_up_to_a_volatility(tmp_path):
    keys = scenario(black_scholes(volatility=0.0), put(), stresses=[{"volatility_shift": 0.1}])
    with pytest.raises(InputError, match="a volatility of about 0 cannot be shifted"):
        run(keys, tmp_path)


def test_a_twist_of_a_flat_curve_is_replayed(tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices())
    market = {"model": "history", "prices": prices, "rate": 0.02, "windows": "once"}
    twist = {"curve_shift": {"size": [[1, 0.01], [10, -0.005]], "at": 0.1}}
    hedgers = [hedger("delta", basis={"volatility": 0.2})]
    keys = {"market": market, "policies": put(term=0.25), "hedgers": hedgers, "stresses": [twist]}
    results = run(keys, tmp_path / "out")
    ledger = results.replay(0, stress="curve_shift")["ledger"]
    assert np.isfinite(ledger.select_dtypes("number")).all(axis=None)
    assert ledger.cost.iloc[-1] != pytest.approx(results.ledger().cost.iloc[-1])
