"""What is said of an estimate that cannot be trusted, and of hedgers that coincide."""

import numpy as np
import pytest

from markets import InputError
from markets.core.errors import InputWarning
from runs import run, value
from tests.agents.covariance_support import (
    ESTIMATED,
    NEUTRAL,
    VOLATILITIES,
    changes,
    history,
    minimizing,
    moves,
    with_small,
)
from tests.markets.rates_support import DATES, PRICES, write_curves
from tests.markets.surface_support import write_chains
from tests.support import black_scholes, hedger, policy, put, scenario, tables

RATES = {"reversion": 0.1, "volatility": 0.01}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"basis": ESTIMATED | {"covariance": "implied"}}, '"trailing", "ewma" or a table'),
        ({"basis": ESTIMATED | {"covariance": {}}}, "one of trailing and ewma"),
        ({"basis": ESTIMATED | {"covariance": {"trailing": 19}}}, "trailing = 20 or more"),
        ({"basis": ESTIMATED | {"covariance": {"ewma": 0.8}}}, "ewma = 0.85 or more"),
        ({"basis": black_scholes(covariance="ewma")}, "basis.model states by itself"),
        ({"criterion": "static"}, "leave out basis.covariance"),
    ],
)
def test_keys_that_cannot_be_used_are_refused(tmp_path, changes, named):
    with pytest.raises(InputError, match=named):
        value(history(tmp_path) | {"hedgers": [minimizing(**changes)]})


def test_a_model_has_no_past():
    with pytest.raises(InputError, match=r"basis\.covariance: it needs past prices"):
        value(scenario(hedgers=[minimizing({"covariance": "ewma"})]))


def test_too_few_past_days_are_refused_and_few_are_warned_of(tmp_path):
    with pytest.raises(InputError, match=f"has 19 at the start. Set market.start to {DATES[20]}"):
        value(history(tmp_path, start=str(DATES[19])))
    with pytest.warns(InputWarning, match="fewer than 252 past moves, the first with 20"):
        found = value(history(tmp_path, start=str(DATES[20])))
    own = found["hedgers"]["minimizing"]
    slope = (own["hedge"] - own["greeks"]["delta"]) / own["greeks"]["vega"]
    index, implied = moves(PRICES)[:20], changes(VOLATILITIES)[:20]
    assert slope == pytest.approx(index @ implied / (index @ index), rel=1e-3)


@pytest.mark.parametrize("still", ["the implied volatility", "the index"])
def test_a_factor_that_stood_still_leaves_the_delta(tmp_path, still):
    levels = np.where(np.datetime64("2002-07-01") > DATES, 1.0, PRICES / PRICES[400])
    flat = {"prices": 100 * levels} if still == "the index" else {"volatilities": 0.2 * levels}
    with pytest.warns(InputWarning, match=f"{still} did not move in the 252 rows up to 2002-06-03"):
        found = value(history(tmp_path, **flat))["hedgers"]["minimizing"]
    assert found["hedge"] == pytest.approx(found["greeks"]["delta"])


@pytest.mark.parametrize("twin", ["future", "small"])
def test_an_instrument_that_nearly_repeats_the_index_is_not_held_against_it(tmp_path, twin):
    """A future differs by its rho alone, of which the book has thirty times as much."""
    keys = history(tmp_path, curves=write_curves(tmp_path / "curves.csv"), until="2002-06-20")
    keys = with_small(keys, tmp_path, 2 * PRICES) | {"policies": [put(term=10)]}
    keys["instruments"] = {"future": {"type": "future", "term": 0.25}}
    keys["hedgers"] = [minimizing(instruments=["index", twin]), minimizing(name="alone")]
    with pytest.warns(InputWarning, match=f"little or none of '{twin}'"):
        ledger = tables(keys)["ledger"]
    both, alone = (ledger[ledger.hedger == name] for name in ("minimizing", "alone"))
    assert both[f"position_{twin}"].abs().max() < 0.05
    assert both.position.to_numpy() == pytest.approx(alone.position, abs=0.05)


def test_a_single_chain_has_no_history_of_volatility(tmp_path):
    chain = {"chains": write_chains(tmp_path / "chain.csv", [300])}
    keys = history(tmp_path, volatilities=None, implied_volatility=chain, start=str(DATES[300]))
    with pytest.warns(InputWarning, match="a single chain has no history"):
        found = value(keys | {"hedgers": [NEUTRAL, minimizing()]})
    neutral, least = (each["hedge"] for each in found["hedgers"].values())
    assert least == pytest.approx(neutral)
    assert "basis.covariance needs another risk" in coinciding(found)


def coinciding(figures):
    return " ".join(note for note in figures["notes"] if "coincides" in note)


def test_run_value_and_the_report_say_why_two_hedgers_coincide(tmp_path, hedgesim):
    keys = history(tmp_path) | {"hedgers": [NEUTRAL, minimizing({"volatility": "implied"})]}
    figures = run(keys, tmp_path / "out", workers=1).figures
    note = coinciding(figures)
    assert figures["hedgers"]["neutral"]["mean"] == figures["hedgers"]["minimizing"]["mean"]
    assert note.startswith("“minimizing” coincides with “neutral”: ")
    assert 'basis.covariance = "trailing"' in note
    assert "It needs" not in note
    assert coinciding(value(keys)) == note
    assert hedgesim("report", tmp_path / "out")[0] == 0
    assert "coincides with" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert not coinciding(value(keys | {"hedgers": [NEUTRAL, minimizing()]}))


def test_an_estimate_of_the_index_alone_names_the_risks_that_it_lacks(tmp_path):
    basis = {"volatility": 0.2, "covariance": "ewma"}
    keys = history(tmp_path) | {"hedgers": [NEUTRAL | {"basis": basis}, minimizing(basis)]}
    with pytest.warns(InputWarning, match="nothing to estimate"):
        note = coinciding(value(keys | {"policies": [policy()]}))
    assert "apart from what each knows of insurance events" in note
    assert 'basis.volatility = "implied"' in note


@pytest.mark.parametrize(
    ("others", "coincide"),
    [
        ({}, True),
        ({"stochastic_rates": RATES}, True),
        ({"stochastic_rates": RATES | {"correlation": -0.5}}, False),
        ({"indices": {"small": {"volatility": 0.2, "correlation": 0.5}}}, True),
        (
            {
                "indices": {"small": {"volatility": 0.2, "correlation": 0.5}},
                "policies": [policy(allocation={"small": 1.0})],
                "experience": "expected",
            },
            False,
        ),
    ],
)
def test_in_a_model_the_note_appears_just_where_the_hedges_are_equal(others, coincide):
    figures = value(scenario(None, [put()], [hedger("risk-neutral"), hedger()]) | others)
    neutral, least = (each["hedge"] for each in figures["hedgers"].values())
    assert (neutral == pytest.approx(least)) == coincide
    assert ("market.model" in coinciding(figures)) == coincide
