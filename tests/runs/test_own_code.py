"""A user's own hedgers, criteria, market models, payoffs and instruments."""

import sys
import threading
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import hedgesim
from hedgesim import Criterion, Derivative, Hedger, InputError, MarketModel, Payoff, Rule
from runs.execution import local
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    assert_variance,
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class EwmaScaled(Criterion):
    def __init__(self):
        self.last, self.variances, self.lock = None, [0.04], threading.Lock()

    def target(self, view):
        if self.last is not None:
            moved = np.log(view.spot / self.last) ** 2 / view.clock.step
            self.variances.append(0.8 * self.variances[-1] + 0.2 * moved)
        assert len(self.variances) == view.quote.tick + 1
        self.last = view.spot
        return view.ratio * 0.04 / self.variances[-1]


class EveryThird(Rule):
    asked = 0

    def due(self, view):
        self.asked += 1
        return self.asked % 3 == 0


class Lognormal(MarketModel):
    rate, volatility = 0.03, 0.2

    def move(self, spot, time, step, random):
        shocks = self.volatility * np.sqrt(step) * random.standard_normal(spot.size)
        return spot * np.exp((self.rate - self.volatility**2 / 2) * step + shocks)


class Momentum(Lognormal):
    last = 1.0

    def move(self, spot, time, step, random):
        trend, self.last = (spot / self.last) ** 0.1, spot
        return trend * super().move(spot, time, step, random)


class Formula(Payoff):
    term, formula = 1, None

    def pays(self, spot):
        return self.formula(spot)


class Digital(Payoff):
    term, strike = 1, 1.1

    def pays(self, spot):
        return spot > self.strike


class OwnPut(Derivative):
    term, roll = 1, "quarterly"

    def pays(self, spot, start):
        return np.maximum(start - spot, 0)

    def price(self, spot, start, left, rate, volatility):
        return put_value(spot, start, rate, volatility, left)


def without(keys, *names):
    return {key: value for key, value in keys.items() if key not in names}


@pytest.mark.parametrize(
    ("parts", "keys"),
    [
        (("delta", "quarterly", 0.01), {"rebalance": "quarterly", "cost": 0.01}),
        (
            (hedgesim.Delta(), np.int64(2), {"fixed": 0.1}, {"volatility": "25%"}, "yearly"),
            {"rebalance": 2, "fixed_cost": 0.1, "basis": {"volatility": 0.25}}
            | {"information": "yearly"},
        ),
        (
            (
                "delta",
                [hedgesim.Calendar(2), {"band": 3}],
                None,
                None,
                None,
                "index",
                {"index": 40},
            ),
            {"rebalance": [2, {"band": 3}], "limits": {"index": 40}},
        ),
        (
            ({"criterion": "greeks", "match": ["delta"]}, None, 0, {"model": "black-scholes"}),
            {"criterion": "greeks", "match": ["delta"], "basis": {"model": "black-scholes"}},
        ),
    ],
)
def test_a_hedger_takes_what_a_scenario_takes(parts, keys):
    given = scenario(hedgers=[{"criterion": "delta", "name": "keys"} | keys])
    found = outcomes(given, [Hedger("own", *parts)])
    assert (found["own"]["error"] == found["keys"]["error"]).all()


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (("delta", "montly"), "hedger 'a': rebalance.*did you mean 'monthly'"),
        (("detla",), "did you mean 'delta'"),
        ((hedgesim.Delta,), r"give an object, Delta\(\)"),
        ((lambda view: 0,), "give a Criterion object or a name"),
        (("delta", 12, -1), "cost: must be 0 or more"),
        (("delta", 12, {"fix": 1}), "did you mean 'fixed'"),
        (("delta", 12, 0, {"volatilty": 0.2}), "basis: .*did you mean 'volatility'"),
        (("delta", 12, 0, None, "sometimes"), "information"),
    ],
)
def test_a_hedgers_fault_is_named(parts, message):
    with pytest.raises(InputError, match=message):
        hedgesim.value(scenario(), hedgers=[Hedger("a", *parts)])


def test_a_stress_that_changes_nothing_changes_nothing():
    criterion = EwmaScaled()
    own = [
        Hedger("a", criterion, "quarterly", 0.01),
        Hedger("b", criterion, [EveryThird(), "never"], 0.01),
    ]
    keys = scenario(hedgers=[], stresses={"name": "same", "cost_multiplier": 1.0})
    results = hedgesim.run(keys, hedgers=own)
    stressed = pd.read_parquet("results/scenario/stresses/0/outcomes")
    by_hedger = results.outcomes().pivot(index="path", columns="hedger", values="error")
    assert (stressed["error"] == results.outcomes()["error"]).all()
    assert (by_hedger["a"] == by_hedger["b"]).all()
    assert results.replay(7, stress="same", hedgers=own)["outcomes"]["path"].tolist() == [7, 7]
    assert criterion.variances == [0.04]


def test_a_batch_shares_the_reserves_that_a_criterion_holds():
    class Keeping(Criterion):
        def prepare(self, valuation, information):
            self.kept = [valuation.reserves]
            return self

    keys = hedgesim.load(scenario(hedgers=[hedger("delta")]))
    built_in, own = Study(keys, [Hedger("own", Keeping())]).simulation.desks
    assert built_in.fresh().criterion is built_in.criterion
    kept = own.fresh().criterion.kept
    assert kept is not own.criterion.kept
    assert kept[0] is own.valuation.reserves


def test_runs_without_a_folder_keep_each_other(hedgesim):
    import hedgesim as package

    first, second = (package.run(scenario(seed=seed)) for seed in (1, 2))
    assert (first.folder, second.folder) == ("results/scenario", "results/scenario-2")
    assert package.Results(first.folder).manifest["seed"] == 1
    small = "run", "endowment", "--set", "paths=10", "--set", "policies.0.term=1"
    assert [hedgesim(*small)[0] for _ in range(2)] == [0, 2]


def test_a_notebook_shows_results_with_names_as_text():
    keys = scenario(hedgers=[hedger(name="<b>$a$</b>"), hedger("none")])
    for results in hedgesim.run(keys, "out"), hedgesim.sweep(keys, {"rebalance": [1, 4]}):
        page = results._repr_html_()
        assert "<table>" in page
        assert "&lt;b&gt;$a$" in page
        assert "<b>" not in page


def test_an_own_lognormal_market_hedges_as_the_built_in_one():
    keys = scenario(
        policies=put(), hedgers=[hedger("delta", basis={"volatility": 0.2})], paths=9000
    )
    own = hedgesim.run(without(keys, "market"), market=Lognormal()).outcomes()
    assert own["price"][0] == pytest.approx(put_value(1, 1, 0.03, 0.2, 1))
    assert_mean(own["error"].to_numpy(), 0.0, cap=3e-4)
    assert_variance(own["error"].to_numpy(), outcomes(keys)["delta"]["error"].var(), bias=0.06)


def digital(strike, rate=0.03, volatility=0.2):
    return np.exp(-rate) * ndtr((rate - volatility**2 / 2 - np.log(strike)) / volatility)


def black(strike):
    return put_value(1, strike, 0.03, 0.2, 1)


@pytest.mark.parametrize(
    ("formula", "wanted", "tolerance"),
    [
        (lambda spot: spot > 1.1, digital(1.1), 1e-6),
        (lambda spot: np.clip(spot, 0.9, 1.2), 1.2 * np.exp(-0.03) + black(0.9) - black(1.2), 1e-6),
        (lambda spot: 2.0, 2 * np.exp(-0.03), 1e-12),
        (np.square, np.exp(0.03 + 0.04), 4e-4),
        (np.log, np.exp(-0.03) * 0.01, 1e-4),
    ],
)
def test_a_payoff_has_its_closed_form_value(formula, wanted, tolerance):
    sold = Formula(formula=formula, quantity=3)
    figures = hedgesim.value({"market": black_scholes()}, policies=[sold])
    assert figures["value"] / 3 == pytest.approx(wanted, abs=tolerance)


def test_a_payoff_on_lives_is_the_product_with_that_benefit():
    def worth(keys, **more):
        return hedgesim.value({"market": black_scholes()} | keys, **more)["value"]

    lives = {"quantity": 100, "age": 60, "mortality": "g82m"}
    wanted = 100 * g82m_survival(60, 1) * digital(1.1)
    assert worth({}, policies=[Digital(**lives)]) == pytest.approx(wanted, rel=1e-5)
    dying = Formula(formula=lambda spot: np.maximum(spot, 1), paid_on="death", **lives)
    wanted = worth({"policies": policy("term-insurance", term=1)})
    assert worth({}, policies=[dying]) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.slow
def test_a_payoff_is_valued_on_a_grid_too():
    heston = {"model": "heston", "rate": 0.03, "variance": 0.04, "long_run_variance": 0.04}
    steady = heston | {"mean_reversion": 2, "volatility_of_variance": 0.01, "correlation": 0}
    figures = hedgesim.value({"market": steady}, policies=[Digital()])
    assert figures["value"] == pytest.approx(digital(1.1), rel=3e-3)


@pytest.mark.parametrize("roll", ["quarterly", None])
def test_an_own_put_hedges_as_the_listed_one(roll):
    def hedging(name):
        match = ["delta", "vega"]
        return hedger("greeks", name=name, match=match, instruments=["index", name], cost=0.001)

    listed = {"listed": {"type": "put", "term": 1, "roll": roll}}
    hedgers = [hedging(name) | {"rebalance": "yearly"} for name in ("listed", "own")]
    keys = scenario(policies=put(term=1.5), hedgers=hedgers, instruments=listed, paths=50)
    found = hedgesim.run(keys, instruments={"own": OwnPut(roll=roll)}).outcomes()
    errors = found.pivot(index="path", columns="hedger", values="error")
    assert errors["own"].to_numpy() == pytest.approx(errors["listed"].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("start", ["fork", pytest.param("spawn", marks=pytest.mark.slow)])
def test_own_classes_give_the_same_on_several_workers(start, monkeypatch):
    if start == "fork" and sys.platform != "linux":
        pytest.skip("only Linux forks")
    monkeypatch.setattr(local, "_START", start)
    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # As for a notebook's classes.

    class Unlocked(EwmaScaled):
        def __init__(self):
            self.last, self.variances = None, [0.04]

    basis = {"volatility": 0.2}
    own = {
        "market": Momentum(implied_volatility=0.2),
        "policies": [Digital()],
        "instruments": {"put": OwnPut()},
        "hedgers": [
            Hedger("a", Unlocked(), basis=basis),
            Hedger("b", "risk-minimizing", basis=basis, instruments="put"),
        ],
    }
    keys = {"paths": 13_000, "ticks_per_year": 4, "record": 0}
    one, two = (hedgesim.run(keys, workers=workers, **own) for workers in (1, 2))
    pd.testing.assert_frame_equal(one.outcomes(), two.outcomes())
    assert len(two.replay(12_000, **own)["ledger"]) == 10
    with pytest.raises(InputError, match="pass the same object as `policies`"):
        two.replay(0, **own | {"policies": [Digital(strike=1.2)]})
    with pytest.raises(InputError, match=r"scenario\.market\.python_object has changed"):
        hedgesim.run(
            keys, resume=True, **own | {"market": Momentum(volatility=0.3, implied_volatility=0.2)}
        )
    assert hedgesim.run(two.folder, two.folder, resume=True, **own).figures == two.figures


def test_a_file_cannot_name_code(hedgesim):
    Path("s.toml").write_text(
        'market = { model = "black-scholes", rate = 0, volatility = 0.2 }\n'
        'policies = { type = "python", python_object = "Digital()", term = 1 }'
    )
    code, _, said = hedgesim("value", "s.toml")
    assert (code, "no file can run code" in said) == (2, True)


class Falling(Lognormal):
    def move(self, spot, time, step, random):
        return spot - 0.3


@pytest.mark.parametrize(
    ("own", "message"),
    [
        (lambda: {"market": Falling()}, "Falling.move must keep the index above zero"),
        (lambda: {"market": Lognormal}, "not the class Lognormal itself"),
        (lambda: {"market": Lognormal(volatilty=1)}, "did you mean 'volatility'"),
        (lambda: {"policies": [Formula(formula=lambda spot: spot[:3])]}, "one number for each"),
        (lambda: {"policies": [Formula(formula=lambda spot: spot * np.nan)]}, "finite numbers"),
        (lambda: {"policies": [Formula(formula=np.sin)]}, "too many bends"),
        (lambda: {"policies": [Digital(age=50)]}, "need mortality"),
        (lambda: {"instruments": {"a": OwnPut(term=-1)}}, "instruments.a.term: must be above 0"),
    ],
)
def test_a_fault_in_an_own_class_is_named(own, message):
    keys = scenario(hedgers=[hedger("delta", basis={"volatility": 0.2})])
    with pytest.raises(InputError, match=message):
        hedgesim.run(keys, **own())
    assert not any(Path().rglob("*.*json"))


@pytest.mark.parametrize("name", ["lapse", "fee", "lives", "premium_rate", "allocation", "quantiy"])
def test_a_key_that_a_payoff_would_ignore_is_refused(name):
    payoff = type("Lapsing", (Digital,), {name: 0.05})()
    with pytest.raises(InputError, match=f"Lapsing.{name} would be ignored"):
        hedgesim.value({"market": black_scholes()}, policies=[payoff])


def test_a_payoff_may_read_an_attribute_that_is_named_as_a_key():
    def net(payoff):
        return 1 - payoff.fee

    class Charged(Payoff):
        term, fee, units, label = 1, 0.25, 2, "charged"

        def pays(self, spot):
            return Charged.units * net(self) * spot

    found = hedgesim.value({"market": black_scholes()}, policies=[Charged()])
    assert found["value"] == pytest.approx(1.5)
