"""What must hold in every model, and what each refuses."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from markets import InputError, InputWarning
from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams
from runs import load, value
from runs.studies.study import Study
from tests.markets import samples
from tests.markets.samples import BINOMIAL, HESTON, KOU, LOCAL, MERTON, MODELS, NIG, TIME_DEPENDENT
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
)

each_model = pytest.mark.parametrize("keys", MODELS, ids=samples.name)
COARSE = {"fineness": 0.3}


def built(keys):
    return Study(load(scenario(keys))).market


@each_model
def test_gains_are_a_martingale_when_drift_equals_the_rate(keys):
    market = pickle.loads(pickle.dumps(built(keys | {"dividend_yield": 0.02})))
    quotes = market.quotes(Clock(12, 12), range(60_000), RandomStreams(2))
    assert_mean(sum(quote.gain for quote in quotes), 0.0, cap=0.001)


@each_model
@pytest.mark.slow
def test_the_simulated_variance_meets_the_intrinsic_risk(keys):
    """Trading once a tick adds a little, except in the binomial market."""
    book = policy("endowment", benefit="top-up", lives=20, age=85, term=1, lapse=0.3)
    ticks = 12 if keys is BINOMIAL else 200
    run = scenario(keys, book, paths=12_000, ticks_per_year=ticks, solver=COARSE)
    error = outcomes(run)["risk-minimizing"]["error"]
    assert_mean(error, 0.0, cap=0.01, bias=0.002)
    assert_variance(error, value(run)["intrinsic_risk"], cap=0.05, bias=0.04)


@pytest.mark.parametrize("keys", [MERTON, KOU, NIG, HESTON], ids=samples.name)
def test_risk_minimizing_beats_delta_on_the_same_paths(keys):
    hedgers = [hedger(), hedger("delta")]
    run = scenario(keys | {"drift": 0.06}, put(), hedgers, paths=12_000, ticks_per_year=52)
    best, delta = (each["error"] for each in outcomes(run | {"solver": COARSE}).values())
    saved = (delta - delta.mean()) ** 2 - (best - best.mean()) ** 2
    assert saved.mean() > 4 * saved.std() / np.sqrt(saved.size)


@pytest.mark.parametrize("keys", [BINOMIAL, MERTON, HESTON], ids=samples.name)
def test_a_ratchet_is_worth_its_mean_cost(keys):
    book = policy(benefit="top-up", ratchet="yearly", term=3, lives=1, mortality="none")
    run = scenario(keys, book, paths=12_000, solver=COARSE)
    assert_mean(outcomes(run)["risk-minimizing"]["error"], 0.0, cap=0.001)


@pytest.mark.slow
def test_the_financial_risk_does_not_diversify():
    few, many = (
        value(scenario(MERTON, policy(lives=lives), [], solver=COARSE)) for lives in (100, 10_000)
    )
    assert many["insurance_risk"] == pytest.approx(100 * few["insurance_risk"])
    assert many["financial_risk"] == pytest.approx(100**2 * few["financial_risk"], rel=2e-3)
    assert many["intrinsic_risk"] == many["insurance_risk"] + many["financial_risk"]


@given(
    keys=st.sampled_from([BINOMIAL, TIME_DEPENDENT, LOCAL, MERTON, KOU, NIG]),
    horizon=st.floats(0.1, 30),
    dividend_yield=st.floats(0, 0.05),
)
def test_a_grid_values_cash_and_the_index_exactly(keys, horizon, dividend_yield):
    grid = built(keys | {"dividend_yield": dividend_yield}).grid(horizon, 0.2)
    payoffs = np.stack([np.ones(grid.nodes.size), grid.spots(1 / 12)])[:, None]
    values = grid.expect(np.repeat(payoffs, grid.rows, axis=1), 0.0, 1 / 12)
    cash, index = grid.origin(values)
    assert cash == pytest.approx(1, rel=1e-8)
    assert index * grid.discount(0.0, 1 / 12) == pytest.approx(np.exp(-dividend_yield / 12), 1e-8)


@pytest.mark.slow
def test_a_believed_model_sets_the_price_and_the_hedge():
    believers = [
        hedger(name="other", basis={k: v for k, v in KOU.items() if k != "rate"}),
        hedger(name="same kind", basis={"model": "merton", "jump_intensity": 0}),
        hedger(name="rate", basis={"rate": 0.05}),
    ]
    found = value(scenario(MERTON | {"drift": 0.06}, put(), believers, solver=COARSE))["hedgers"]
    worlds = KOU, black_scholes(volatility=0.15), MERTON | {"rate": 0.05}
    for believer, world in zip(found.values(), worlds, strict=True):
        wanted = value(scenario(world | {"drift": 0.06}, put(), [], solver=COARSE))
        assert believer["price"] == pytest.approx(wanted["value"], rel=1e-3)
        assert believer["hedge"] == pytest.approx(wanted["hedge"], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (BINOMIAL | {"rate_per_step": 0.05}, "up and down admit arbitrage"),
        (BINOMIAL | {"down": -1}, "down must lie above -1"),
        (BINOMIAL | {"probability_up": 1}, "probability_up"),
        (MERTON | {"volatility": 0, "jump_volatility": 0, "drift": -0.1}, "admit arbitrage"),
        (MERTON | {"volatility": 0, "jump_intensity": 0}, "admit arbitrage"),
        (MERTON | {"jump_mean": -15}, "jump_mean"),
        (MERTON | {"jump_intensity": 1e6}, "jump_intensity"),
        (KOU | {"jump_up": 0.4}, "jump_up.*third moment"),
        (KOU | {"jump_down": -0.1}, "jump_down"),
        (MERTON | {"jump_mean": 3.0}, "too high to value"),
        (NIG | {"beta": 10}, "alpha.*third moment"),
        (NIG | {"beta": -12}, "beta"),
        (HESTON | {"correlation": -1.1}, "correlation"),
        (HESTON | {"correlation": 0.9, "drift": 0.2}, "no minimal martingale measure"),
        (HESTON | {"correlation": 0.5, "volatility_of_variance": 2}, "no variance beyond"),
        (TIME_DEPENDENT | {"rate": 0.03}, "either rate or yield_curve"),
        (TIME_DEPENDENT | {"volatility": [[2, 0.2], [1, 0.3]]}, "volatility: its times"),
        (TIME_DEPENDENT | {"volatility": [0.2, 0.3]}, r"\[time, value\] pairs"),
        (LOCAL | {"volatilities": [0.2, 0.2, 0.2]}, "a row for each of the 2 times"),
        (LOCAL | {"spot": 100}, "either side of spot"),
    ],
    ids=samples.name,
)
def test_parameters_are_refused_by_name(keys, words):
    for attempt in (value, outcomes):
        with pytest.raises(InputError, match=words):
            attempt(scenario(keys))


def test_a_heston_basis_cannot_disagree_about_the_variance_that_it_sees():
    with pytest.raises(InputError, match=r"leave basis\.variance at 0\.04"):
        outcomes(scenario(HESTON, hedgers=[hedger(basis={"model": "heston", "variance": 0.09})]))


def test_a_materially_signed_measure_gets_a_warning(recwarn):
    built(MERTON | {"drift": 0.07}).grid(15)
    assert not recwarn
    with pytest.warns(InputWarning, match="measure is signed"):
        built(MERTON | {"drift": 0.2, "jump_mean": 0.3}).grid(1)
