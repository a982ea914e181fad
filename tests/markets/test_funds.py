"""Several indices, and funds that mix them: in models, on a history and from a generator."""

import math

import numpy as np
import pandas as pd
import pytest

from markets import InputError, InputWarning
from runs import value
from tests.markets.samples import HESTON, MERTON
from tests.support import (
    assert_mean,
    assert_variance,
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

MIX = {"index": 0.6, "bonds": 0.4}
BONDS = {"volatility": 0.08, "correlation": 0.2}
VOLATILITY = math.sqrt(0.12**2 + 0.032**2 + 2 * 0.2 * 0.12 * 0.032)
FUND = put(kind="call", strike=0.0, allocation=MIX)
"""It pays one unit of the fund."""
BOTH = hedger(name="both", instruments=list(MIX))
STATED = {"basis": {"volatility": 0.2}}


def by_hand(shares, bonds):
    """A fund that goes back to its mix on every date, along the first axis."""
    return np.prod(0.6 * shares[1:] / shares[:-1] + 0.4 * bonds[1:] / bonds[:-1], axis=0)


def paid(found):
    return (found["outcomes"].price + found["outcomes"].error).to_numpy()


def spots(found, column):
    return found["ledger"].pivot(index="time", columns="path", values=column).ffill().to_numpy()


@pytest.mark.parametrize("market", [black_scholes(), HESTON, MERTON], ids=lambda m: m["model"])
def test_in_a_model_a_fund_is_rebalanced_at_every_tick_or_more_often(market):
    keys = scenario(market, FUND, [hedger("none") | STATED], indices={"bonds": BONDS})
    found = tables(keys | {"paths": 50, "ticks_per_year": 250})
    wanted = by_hand(spots(found, "spot"), spots(found, "spot_bonds"))
    assert paid(found) * math.exp(0.03) == pytest.approx(wanted, rel=2e-3)


def test_further_indices_have_their_drifts_volatilities_and_correlations():
    gold = {"volatility": 0.3, "drift": 0.08, "dividend_yield": 0.01, "spot": 5.0}
    indices = {"bonds": BONDS, "gold": gold | {"correlation": {"index": -0.4, "bonds": 0.5}}}
    keys = scenario(None, put(), indices=indices, paths=8000, record=8000, ticks_per_year=1)
    ledger = tables(keys)["ledger"].query("time == 1")
    logs = np.log(ledger[["spot", "spot_bonds", "spot_gold"]])
    assert_mean(ledger.spot_gold, 5 * math.exp(0.07), cap=0.02)
    assert_variance(logs.spot_gold, 0.09)
    assert logs.corr().to_numpy()[np.triu_indices(3, 1)] == pytest.approx(
        [0.2, -0.4, 0.5], abs=0.04
    )
    alone = tables(keys | {"indices": {}})["ledger"].query("time == 1")
    assert ledger.spot.tolist() == alone.spot.tolist()


def test_deltas_are_by_index_and_an_index_that_is_not_traded_leaves_basis_risk():
    sold, alone = put(strike=1.1, allocation=MIX), hedger(name="alone")
    keys = scenario(None, sold, [alone, BOTH], indices={"bonds": BONDS | {"spot": 2.0}})
    figures, found = value(keys), outcomes(keys | {"paths": 4000, "ticks_per_year": 400})
    down, now, up = put_value(np.array([0.9999, 1, 1.0001]), 1.1, 0.03, VOLATILITY, 1)
    delta = (up - down) / 0.0002
    assert figures["value"] == pytest.approx(now)
    wanted = {"index": 0.6 * delta, "bonds": 0.4 * delta / 2}
    assert figures["hedgers"]["both"]["positions"] == pytest.approx(wanted)
    assert figures["hedge"] == pytest.approx(delta * (0.6 + 0.4 * 0.2 * 0.08 / 0.2))
    assert_variance(found["alone"]["error"], figures["financial_risk"], bias=0.02)
    assert found["both"]["error"].var() < 0.02 * figures["financial_risk"]


def test_a_death_benefit_on_a_fund_is_one_on_an_index_of_the_fund_s_volatility():
    sold = policy("term-insurance", benefit="top-up", term=2, guarantee=1.1)
    mixed = value(scenario(None, sold | {"allocation": MIX}, [], indices={"bonds": BONDS}))
    plain = value(scenario(black_scholes(volatility=VOLATILITY), sold, []))
    assert mixed["value"] == pytest.approx(plain["value"])
    assert mixed["greeks"]["delta:bonds"] == pytest.approx(0.4 * plain["greeks"]["delta"])
    assert mixed["greeks"]["gamma"] == pytest.approx(0.36 * plain["greeks"]["gamma"], rel=2e-3)


@pytest.fixture
def two_series():
    dates, shares = weekday_prices(last="2003-01-01")
    bonds = weekday_prices(last="2003-01-01", seed=6)[1] ** 0.4
    return pd.DataFrame({"shares": shares, "bonds": bonds}, pd.Index(dates, name="date"))


def on_prices(model, own, bonds, hedgers=None, **market):
    return {
        "market": {"model": model, "prices": own, "rate": 0.0} | market,
        "indices": {"bonds": BONDS | {"prices": bonds}},
        "policies": FUND,
        "hedgers": hedgers or [hedger("none") | STATED],
    }


def test_on_a_history_the_indices_may_be_columns_of_one_file(tmp_path, two_series):
    two_series.to_csv(file := str(tmp_path / "both.csv"))
    columns = ({"file": file, "column": name} for name in two_series)
    keys = on_prices("history", *columns, [hedger("none") | STATED, BOTH | STATED])
    found = tables(keys)
    starts = found["outcomes"].start.unique()
    wanted = [by_hand(*two_series[day : day + pd.DateOffset(years=1)].T.values) for day in starts]
    assert paid(found)[: len(starts)] == pytest.approx(wanted, rel=1e-5)
    assert found["outcomes"].query("hedger == 'both'").error.abs().max() < 1e-5


def test_files_with_other_holidays_keep_the_dates_that_they_share(tmp_path, two_series):
    shared = two_series.drop(two_series.index[5::9])
    files = (
        write_series(tmp_path / f"{each.name}.csv", each.index.date, each.to_numpy())
        for each in (two_series.shares, shared.bonds)
    )
    with pytest.warns(InputWarning, match="58 dates of market.prices are left out"):
        found = tables(on_prices("history", *files, end="2001-01-01"))
    assert paid(found) == pytest.approx(by_hand(*shared[:"2002-01-01"].T.values), rel=1e-5)


def test_a_bootstrap_draws_the_same_dates_for_every_index(tmp_path, two_series):
    two_series.assign(bonds=two_series.shares**0.5).to_csv(file := str(tmp_path / "both.csv"))
    columns = ({"file": file, "column": name} for name in two_series)
    found = tables(on_prices("bootstrap", *columns) | {"paths": 20})
    shares, bonds = spots(found, "spot"), spots(found, "spot_bonds")
    assert bonds == pytest.approx(shares**0.5)
    assert paid(found) == pytest.approx(by_hand(shares, bonds), rel=1e-5)


def test_a_generator_has_a_file_for_each_index(tmp_path):
    moves = np.random.default_rng(1).normal(0, [[[0.05]], [[0.02]]], (2, 12, 30))
    shares, bonds = np.exp(np.pad(moves, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1))
    for name, levels in ("shares", shares), ("bonds", bonds):
        np.savetxt(tmp_path / f"{name}.csv", levels.T, delimiter=",")
    market = {"model": "generator", "file": str(tmp_path / "shares.csv"), "steps_per_year": 12}
    indices = {"bonds": BONDS | {"paths": str(tmp_path / "bonds.csv")}}
    hedgers = [hedger("none") | STATED, BOTH | STATED]
    found = tables(scenario(market | {"rate": 0.03}, FUND, hedgers, indices=indices, paths=30))
    assert paid(found)[:30] * math.exp(0.03) == pytest.approx(by_hand(shares, bonds), rel=2e-4)
    assert found["outcomes"].error[30:].abs().max() < 2e-4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policies": put(allocation={"index": 0.6})}, "allocation: the shares add up to 0.6"),
        ({"policies": put(allocation="bond")}, "allocation: unknown .* did you mean 'bonds'"),
        ({"market": MERTON}, "only in a lognormal or a heston market"),
        ({"hedgers": [hedger("mean-variance")]}, "covers no policy with an allocation"),
        (
            {
                "indices": {
                    "bonds": BONDS | {"correlation": 0.9},
                    "gold": BONDS | {"correlation": {"index": 0.9, "bonds": -0.9}},
                }
            },
            "indices: .* not positive semi-definite",
        ),
    ],
)
def test_what_cannot_hold_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        outcomes(scenario(None, FUND, indices={"bonds": BONDS}) | changes)
