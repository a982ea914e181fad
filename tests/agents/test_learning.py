"""The sums that steer a training, against the ledger and against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from agents.criteria.optimized import Optimized
from agents.learning import band, objectives
from agents.learning.rollout import Rollout
from markets.core.random_streams import RandomStreams
from runs import load
from runs.studies.study import Study
from runs.studies.training_market import stage_of
from simulator.training.fitting import Fitting, Goal
from tests.support import black_scholes, hedger, policy, put, scenario

pytestmark = pytest.mark.slow

JUMPS = {"model": "merton", "jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.1}
PUT = {"type": "put", "term": 0.5, "roll": "quarterly", "cost": 0.004}
DESKS = {
    "index": {"cost": 0.003},
    "free": {"rebalance": "quarterly"},
    "limited": {"cost": 0.003, "limits": {"index": [-45, 5]}, "rebalance": ["after-event", 2]},
    "rolled": {"cost": 0.002, "instruments": ["put", "index"], "information": "none"},
    "three": {"cost": 0.002, "instruments": ["put", "index", "future"], "rebalance": 6},
    "never": {"cost": 0.002, "instruments": ["index", "put"], "rebalance": "never"},
    "fixed": {"cost": 0.002, "fixed_cost": 0.02, "instruments": ["index", "put"]},
}


def rehearsed(name, paths=128):
    """A stage, a policy with random weights, its terms, and recorded paths."""
    keys = scenario(
        black_scholes(**JUMPS) if name == "rolled" else None,
        policy(term=1, benefit="top-up"),
        [hedger("optimized", **DESKS[name])],
        instruments={"put": PUT, "future": {"type": "future", "term": 0.25, "cost": 0.001}},
    )
    study = Study(load(keys))
    study.trainer.hedges = lambda *_: {}
    stage = stage_of(study, study.keys.hedgers[0], study.simulation.desks[0])
    learned = Fitting(stage, Goal(objectives.MeanSquare())).policy
    last = np.random.default_rng(1).normal(0, 0.1, learned.weights[2].shape)
    last.reshape(-1, band.OUTPUTS, last.shape[1])[:, band.BELOW :, 0] -= 2
    learned = replace(learned, weights=(*learned.weights[:2], last))
    episodes, _ = stage.episodes(learned.scales, 0, paths)
    return stage, learned, learned.terms(stage.desk.limits), episodes


@pytest.mark.parametrize("name", DESKS)
def test_a_rollout_has_the_ledgers_errors(name):
    stage, learned, terms, episodes = rehearsed(name)
    loop = stage.loop([Optimized(learned)], 0, 128)
    loop.run()
    errors = Rollout(learned.weights, terms, episodes, np.arange(2)).errors
    wanted = loop.ledger.outcome(0)["error"] / learned.scales.risk
    assert wanted.std() > 0.1
    np.testing.assert_allclose(errors, wanted, atol=1e-4)


@pytest.mark.parametrize("name", [name for name in DESKS if name != "fixed"])
def test_the_gradient_is_that_of_finite_differences(name):
    _, learned, terms, episodes = rehearsed(name)
    generator, blocks = np.random.default_rng(2), np.array([1, 0])
    slopes = generator.normal(size=128) * (generator.random(128) < 0.7)
    gradient = Rollout(learned.weights, terms, episodes, blocks).gradient(slopes)
    for layer, weights in enumerate(learned.weights):
        way = generator.normal(size=weights.shape)

        def total(step, layer=layer, way=way):
            moved = tuple(
                w + step * way if at == layer else w for at, w in enumerate(learned.weights)
            )
            return slopes @ Rollout(moved, terms, episodes, blocks).errors

        wanted = (total(1e-7) - total(-1e-7)) / 2e-7
        assert abs(wanted) > 1e-3
        assert np.sum(gradient[layer] * way) == pytest.approx(wanted, rel=1e-4)


@pytest.mark.parametrize("bias", [-2.5, 0.0])
def test_the_slope_in_the_smallest_trade_is_near_a_wide_difference(bias):
    """It leaves out what later trades' own thresholds add, so it is only approximate."""
    _, learned, terms, episodes = rehearsed("fixed", 16_384)
    first, second, last = learned.weights
    last[:], blocks = 0.0, np.arange(len(episodes))
    last[[band.BELOW, band.ABOVE], 0] = -9

    def played(least):
        last[band.LEAST, 0] = least
        return Rollout((first, second, last), terms, episodes, blocks)

    wanted = (
        np.mean(played(bias + 0.2).errors ** 2) - np.mean(played(bias - 0.2).errors ** 2)
    ) / 0.4
    middle = played(bias)
    slope = middle.gradient(2 * middle.errors / middle.errors.size)[2][band.LEAST, 0]
    assert 0.5 < slope / wanted < 2


NORMAL = 1 + 2 * norm.ppf((np.arange(200_000) + 0.5) / 200_000)
KNOWN = [
    (objectives.ExpectedShortfall(0.9), 1 + 2 * norm.pdf(norm.ppf(0.9)) / 0.1),
    (objectives.StandardDeviation(), 2),
    (objectives.MeanSquare(), 5),
    (objectives.SemiVariance(), 5 * norm.cdf(0.5) + 2 * norm.pdf(0.5)),
    (objectives.ExponentialUtility(0.5), 1 + 0.5 * 4 / 2),
]


@pytest.mark.parametrize(("objective", "wanted"), KNOWN)
def test_objectives_of_a_normal_error(objective, wanted):
    assert objective.value(NORMAL) == pytest.approx(wanted, rel=1e-3)


@given(st.sampled_from([each for each, _ in KNOWN]), st.integers(0, 1000))
def test_an_objectives_slopes_are_its_derivatives(objective, seed):
    errors = np.random.default_rng(seed).normal(size=50)
    moves = [objective.value(errors + 1e-7 * unit) - objective.value(errors) for unit in np.eye(50)]
    slopes = objective.slopes(errors)
    np.testing.assert_allclose(
        moves / np.abs(moves).sum(), slopes / np.abs(slopes).sum(), atol=1e-5
    )


MARKETS = {
    "black-scholes": black_scholes(drift=0.2, dividend_yield=0.02),
    "curve": {
        "model": "black-scholes",
        "volatility": 0.2,
        "yield_curve": 0.03,
        "risk_premium": 0.2,
    },
    "merton": black_scholes(drift=0.12, **JUMPS),
    "binomial": {
        "model": "binomial",
        **{"up": 0.05, "down": -0.05, "rate_per_step": 0.002, "probability_up": 0.7},
    },
}


@pytest.mark.parametrize("name", MARKETS)
def test_no_index_gains_in_a_market_without_premium(name):
    indices = {"small": {"volatility": 0.2, "risk_premium": 0.2}}
    study = Study(load(scenario(MARKETS[name], put(), indices=indices)))
    for market, fair in (study.market, False), (study.market.without_premium(), True):
        quotes = list(market.quotes(study.clock, range(20_000), RandomStreams(1)))
        for index in "index", "small":
            gains = sum(quote.index(index).gain for quote in quotes)
            assert (abs(gains.mean()) < 4 * gains.std() / np.sqrt(gains.size)) == fair
