import numpy as np
import pytest

from markets import InputError
from runs import load, value
from runs.studies.study import Study
from tests.markets.rates_support import HULL_WHITE, marks
from tests.support import assert_mean, assert_variance, hedger, outcomes, policy, scenario

FACTOR = {"volatility": 0.3, "reversion": 0.2}
HEDGERS = [hedger(name="alone"), hedger(name="swap", instruments=["index", "swap"])]


def with_swap(book=None, swap=None, **keys):
    listed = {"type": "survivor-swap", "term": 5, "age": 60, "mortality": "g82m"} | (swap or {})
    keys = {"stochastic_mortality": FACTOR, "instruments": {"swap": listed}, "paths": 4000} | keys
    return scenario(None, book or policy(lives=5000, fund=0.0), HEDGERS, **keys)


def test_the_fixed_leg_is_the_survival_of_cox_ingersoll_and_ross():
    keys = with_swap(swap={"term": 1, "mortality": 0.3}, ticks_per_year=100, paths=3)
    path = marks(keys, "swap")[:101]
    alive = np.exp(-0.3 * np.mean([mark.quote.factors["mortality"] for mark in path[1:]], axis=0))
    fixed = alive - sum(mark.gain for mark in path) * np.exp(0.03)
    root = np.sqrt(0.2**2 + 2 * 0.3 * 0.3**2)
    below = (root + 0.2) * np.expm1(root) + 2 * root
    level = (2 * root * np.exp((root + 0.2) / 2) / below) ** (2 * 0.2 / 0.3**2)
    np.testing.assert_allclose(fixed, level * np.exp(-0.6 * np.expm1(root) / below), rtol=2e-5)


@pytest.mark.parametrize("swap", [{"term": 2.5}, {"term": 10, "roll": "yearly"}], ids=str)
def test_gains_have_mean_zero_even_with_long_ticks(swap):
    keys = with_swap(swap=swap | {"age": 85}, ticks_per_year=2, stochastic_rates=HULL_WHITE)
    path = marks(keys | {"paths": 50_000}, "swap")
    assert_mean(sum(mark.gain for mark in path), 0.0, cap=5e-3)
    assert np.all(path[0].price == 0)


def test_a_premium_is_paid_through_the_fixed_leg():
    def gains(premium):
        keys = with_swap(swap={"mortality": 0.02, "premium": premium}, paths=2)
        return sum(mark.gain for mark in marks(keys, "swap"))

    years = np.arange(1, 6)
    wanted = np.exp(-0.03 * years) @ (np.exp(-0.018 * years) - np.exp(-0.02 * years))
    np.testing.assert_allclose(gains(0.0) - gains(0.1), wanted, rtol=0.01)


@pytest.mark.parametrize(
    ("book", "swap"),
    [
        (policy(lives=5000, fund=0.0), {}),
        pytest.param(
            policy("term-insurance", lives=50_000, age=30, fund=1.0),
            {"age": 25, "term": 8},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["survival", "young deaths"],
)
def test_it_removes_the_mortality_risk_and_leaves_the_insurance_risk(book, swap):
    keys = with_swap(book, swap, ticks_per_year=24)
    found, theory = outcomes(keys), value(keys)
    alone, hedged = found["alone"], found["swap"]
    assert theory["mortality_risk"] > 3 * theory["insurance_risk"]
    assert_variance(alone["error"] - hedged["error"], theory["mortality_risk"], cap=0.05, bias=0.02)
    assert_variance(hedged["insurance"], theory["insurance_risk"], cap=0.05)
    if not book["fund"]:  # Nothing is left of the index's risk either.
        assert_variance(hedged["error"], theory["insurance_risk"], cap=0.05, bias=0.02)


def test_a_stress_on_mortality_reaches_the_reference_cohort():
    study = Study(load(with_swap(stresses=[{"longevity": 0.1}], paths=500)))
    base, hit = study.simulation, study.keys.stresses[0].apply(study.simulation)
    pairs = zip(hit.run(0).outcomes, base.run(0).outcomes, strict=True)
    alone, hedged = (np.mean(after["error"] - before["error"]) for after, before in pairs)
    assert alone > 0
    assert hedged < 0.9 * alone


def test_it_needs_stochastic_mortality():
    with pytest.raises(InputError, match=r"instruments.swap: .*\[stochastic_mortality\]"):
        value(with_swap(stochastic_mortality=None))
