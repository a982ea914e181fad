"""Shifts in the curve and in implied volatility, which reserves and prices follow."""

import pickle
from datetime import date

import numpy as np
import pytest

from markets import InputError, InputWarning
from runs import load
from runs.store.tables import batch_tables
from runs.studies.study import Study
from tests.markets import samples
from tests.markets.rates_support import HULL_WHITE, history, write_volatilities
from tests.support import black_scholes, hedger, policy, put, put_value, scenario, tables

DEATH = policy("term-insurance", term=2, lives=1, mortality=1e-9, fund=1e9, guarantee=1e9)
"""It is valued on a grid, and nobody dies."""
TWIST = [[0.5, -0.01], [2, 0.02]]


def stressed(keys, **shocks):
    study = Study(load(keys | {"stresses": [shocks]}))
    simulation = pickle.loads(pickle.dumps(study.keys.stresses[0].apply(study.simulation)))
    found = batch_tables(simulation, simulation.run(0, range(study.record)))
    return {name: table.to_pandas(date_as_object=False) for name, table in found.items()}


def death_benefit(spot, rate, volatility, term):
    times = (np.arange(400)[:, None] + 0.5) / 400 * term
    return term * (spot + put_value(spot, 1, rate, volatility, times).mean(axis=0))


@pytest.mark.parametrize("grid", [False, True])
def test_reserves_follow_both_shifts_from_their_tick_on(grid):
    keys = scenario(policies=DEATH if grid else put(term=2), paths=20)
    shifts = {"curve_shift": {"size": 0.02, "at": 0.5}, "implied_shift": {"size": 0.1, "at": 0.5}}
    base, hit = tables(keys)["ledger"], stressed(keys, **shifts)["ledger"]
    assert hit[base.time < 0.5].equals(base[base.time < 0.5])
    np.testing.assert_array_equal(hit.spot, base.spot)
    later = hit[hit.time == 1]
    spot = later.spot.to_numpy()
    wanted = death_benefit(spot, 0.05, 0.3, 1) if grid else put_value(spot, 1, 0.05, 0.3, 1)
    np.testing.assert_allclose(later.reserve, wanted * np.exp(-0.04), rtol=3e-4)


def test_a_twist_moves_each_zero_rate_and_ends_when_told():
    keys = scenario(policies=put(term=3), paths=5)
    ledger = stressed(keys, curve_shift={"size": TWIST, "at": 1, "until": 1.5})["ledger"]
    for time, rate, interest in (1, 0.05, 0.03), (2, 0.03, 0.06 - 0.005):
        rows = ledger[ledger.time == time]
        wanted = put_value(rows.spot, 1, rate, 0.2, 3 - time) * np.exp(-interest)
        np.testing.assert_allclose(rows.reserve, wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("shift", "greek", "name"), [("curve_shift", "rho", "bond"), ("implied_shift", "vega", "put")]
)
@pytest.mark.parametrize("rates", [None, HULL_WHITE], ids=["known", "random"])
def test_the_hedger_who_matches_the_greek_is_spared(shift, greek, name, rates):
    listed = {"bond": {"type": "zero-bond", "term": 5}, "put": {"type": "put", "term": 5}}
    matched = hedger("greeks", match=["delta", greek], instruments=["index", name])
    keys = scenario(None, put(term=5, strike=1.1), [hedger("delta"), matched], instruments=listed)
    keys |= {"stochastic_rates": rates, "market": black_scholes(until=1)}
    base, hit = tables(keys)["outcomes"], stressed(keys, **{shift: 0.01})["outcomes"]
    moved = (hit.error - base.error).groupby(base.hedger, observed=True).mean().abs()
    assert moved["greeks"] < moved["delta"] / 8


@pytest.mark.slow
def test_in_heston_the_days_volatility_moves():
    keys = scenario(samples.HESTON, put(term=0.5), paths=20)
    base, hit = tables(keys)["ledger"], stressed(keys, implied_shift=0.1)["ledger"]
    first = np.isclose(base.time, 1 / 12)
    assert 0.01 < (hit.reserve - base.reserve)[first].mean() < 0.025


@pytest.mark.parametrize("grid", [False, True])
@pytest.mark.slow
def test_a_date_falls_on_each_windows_own_tick_and_a_constant_rate_sees_it(tmp_path, grid):
    keys = history(tmp_path, rate=0.02, end="2001-10-05") | {
        "policies": [DEATH if grid else put(term=2)]
    }
    day = date(2001, 6, 12)
    shifts = {"curve_shift": {"size": 0.02, "at": day}, "implied_shift": {"size": 0.1, "at": day}}
    base, hit = tables(keys)["ledger"], stressed(keys, **shifts)["ledger"]
    before = base.date < np.datetime64(day)
    np.testing.assert_allclose(hit.reserve[before], base.reserve[before], rtol=5e-4)
    rows = hit[hit.date == np.datetime64(day)]
    assert len(rows) == 2
    spot, left = rows.spot.to_numpy(), 2 - rows.time.to_numpy()
    wanted = death_benefit(spot, 0.04, 0.3, left) if grid else put_value(spot, 1, 0.04, 0.3, left)
    np.testing.assert_allclose(rows.reserve, wanted * np.exp(-0.02 * (2 - left)), rtol=5e-4)


@pytest.mark.slow
def test_on_real_curves_a_shift_by_date_is_one_by_years_in_each_window(tmp_path):
    implied = write_volatilities(tmp_path / "implied.csv")
    listed = {"bond": {"type": "zero-bond", "term": 2}, "put": {"type": "put", "term": 1}}
    matched = hedger("greeks", match=["delta", "rho", "vega"], instruments=["index", *listed])

    def errors(end, at):
        keys = history(tmp_path, implied_volatility=implied, end=end) | {"instruments": listed}
        keys["hedgers"] = [matched | {"basis": {"volatility": "implied"}}]
        shifts = {
            "curve_shift": {"size": TWIST, "at": at},
            "implied_shift": {"size": 0.1, "at": at},
        }
        return stressed(keys, **shifts)["ledger"].query("path == 0")

    dated, timed = errors("2001-05-01", date(2001, 7, 1)), errors("2001-01-02", 0.5)
    for column in "reserve", "gains":
        np.testing.assert_allclose(dated[column], timed[column], atol=1e-7)


def test_what_cannot_follow_a_shift_is_refused_or_warned_of(tmp_path):
    with pytest.raises(InputError, match=r"implied_shift: a volatility of 0\.2 cannot fall"):
        stressed(scenario(), implied_shift=-0.3)
    with pytest.warns(InputWarning, match="worked out beforehand"):
        stressed(scenario(hedgers=[hedger("mean-variance")]), curve_shift=0.01)
    keys = history(tmp_path) | {"policies": [policy(term=1)]}
    keys["stochastic_mortality"] = {"volatility": 0.1, "reversion": 0.1}
    keys["market"] = history(tmp_path, rate=0.02)["market"]
    with pytest.raises(InputError, match="give years from the start"):
        stressed(keys, curve_shift={"size": 0.01, "at": date(2002, 1, 7)})
