"""Riders with bases of their own, against a plain simulation by the year."""

import numpy as np
import pandas as pd
import pytest

import hedgesim
from hedgesim import InputError, Product, load
from policies.measures.appraisal import worth
from runs.scenario.loading import load_with
from runs.scenario.own.parts import OwnParts
from runs.studies.study import Study
from tests.support import assert_mean, black_scholes, hedger, outcomes

MARKET = black_scholes(rate=0.03, drift=0.03)
YEARS, HAZARD, RATE = 8, 0.1, 0.15
LIFE = {"age": 70, "term": YEARS, "mortality": HAZARD, "fund": 1.0, "guarantee": 1.0}
GLWB = LIFE | {"type": "GLWB", "withdrawal_rate": RATE, "ratchet": "yearly"}


def price(*policies, own=()):
    keys = {"market": MARKET, "policies": list(policies)}
    study = Study(load_with(keys, OwnParts(policies=own)))
    today = study.market.today(study.market.clock(None))
    return worth(study.book, study.market.dynamics, today).value


def by_hand(cut=None, steps=False, rollup=0.0, cap=np.inf, balance=np.inf, last_step=YEARS):
    """The present value on each path. Deaths fall at a random time in each year."""
    random = np.random.default_rng(2)
    account, base, death, rolled = np.ones((4, 200_000))
    paid = 0.0

    def growth(years):
        return np.exp(0.01 * years + 0.2 * np.sqrt(years) * random.standard_normal(account.size))

    for year in range(1, YEARS + 1):
        part = random.random(account.size)
        account = account * growth(part)
        shortfall = np.maximum(np.maximum(death, rolled) - account, 0) * bool(cut)
        paid += HAZARD * np.exp(-(HAZARD + 0.03) * (year - 1 + part)) * shortfall
        account = account * growth(1 - part)
        rolled = rolled * (1 + rollup)
        if year < YEARS:
            base = np.minimum(np.maximum(base, account * (year <= last_step)), cap)
            death = np.maximum(death, account * steps)
        taken = np.minimum(RATE * base, balance)
        taken = balance if year == YEARS and np.isfinite(balance).all() else taken
        balance = balance - taken
        paid += np.exp(-(HAZARD + 0.03) * year) * np.maximum(taken - account, 0)
        left = np.maximum(account - taken, 0)
        kept = left / np.maximum(account, 1e-12)
        death, rolled = (e * kept if cut == "pro-rata" else e - taken for e in (death, rolled))
        account = left
    return paid


CASES = {
    "pro-rata": ({"death_benefit": {"guarantee": 1.0}}, {"cut": "pro-rata"}),
    "dollar": ({"death_benefit": {"withdrawals": "dollar"}}, {"cut": "dollar"}),
    "greater of two": (
        {"death_benefit": {"ratchet": "yearly", "greater_of": {"rollup": 0.1}}},
        {"cut": "pro-rata", "steps": True, "rollup": 0.1},
    ),
    "cap": ({"base_cap": 1.1}, {"cap": 1.1}),
    "up to an age": ({"ratchet_age": 71}, {"last_step": 1}),
    "balance": ({"type": "GMWB", "balance": 1.0, "balance_steps_up": False}, {"balance": 1.0}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_rider_is_worth_what_a_plain_simulation_pays(name):
    keys, terms = CASES[name]
    found = price(GLWB | keys)
    assert_mean(by_hand(**terms), found, cap=4e-4, bias=1e-4)
    assert abs(found - price(GLWB)) > 3e-3


@pytest.mark.parametrize("name", ["greater of two", "cap", "balance"])
def test_a_run_pays_the_value_and_a_finer_hedge_leaves_less(name):
    def errors(ticks):
        keys = {"market": MARKET, "policies": [GLWB | CASES[name][0]], "hedgers": [hedger("delta")]}
        keys |= {"paths": 1000, "ticks_per_year": ticks, "experience": "expected", "seed": 1}
        return outcomes(keys | {"explain": False})["delta"]["error"]

    coarse, fine = errors(12), errors(48)
    assert_mean(fine, 0.0, cap=3e-4, bias=3e-4)
    assert fine.std() < 0.65 * coarse.std()


def test_a_fitted_hedge_is_as_good_as_that_of_a_tree():
    """A cap that is never reached changes nothing but the valuer."""

    def errors(**keys):
        usual = {"market": MARKET, "hedgers": [hedger("delta")], "paths": 1000, "seed": 1}
        usual |= {"ticks_per_year": 48, "experience": "expected", "explain": False}
        return outcomes(usual | {"policies": [GLWB | keys]})["delta"]["error"]

    assert errors(base_cap=100).std() == pytest.approx(errors().std(), rel=0.1)


@pytest.mark.parametrize("ratchet", ["yearly", "quarterly"])
def test_a_death_base_alone_is_a_death_guarantee(ratchet):
    plain = LIFE | {"type": "GMDB", "duration": 0.4, "deposit": 0.1, "lapse": 0.05}
    own = plain | {"death_benefit": {"ratchet": ratchet}}
    assert price(own) == pytest.approx(price(plain | {"ratchet": ratchet}), abs=4e-4)


def test_step_ups_by_the_quarter_beat_those_by_the_year():
    values = [
        price(GLWB | {"ratchet": each}) for each in ("none", "yearly", "quarterly", "monthly")
    ]
    assert (np.diff(values) > 1e-3).all()


def test_simple_interest_is_a_share_of_todays_guarantee():
    gmab = LIFE | {"type": "GMAB"}
    rolled = price(gmab | {"simple_rollup": 0.05, "rollup_term": 4})
    assert rolled == pytest.approx(price(gmab | {"guarantee": 1.2}), abs=2e-4)
    gmdb = LIFE | {"type": "GMDB"}
    own = price(gmdb | {"death_benefit": {"rollup": 0.05, "interest": "simple"}})
    assert own == pytest.approx(price(gmdb | {"simple_rollup": 0.05}), abs=2e-4)


@pytest.mark.parametrize("kind", ["GMDB", "GMIB"])
def test_a_cap_ends_a_roll_up(kind):
    rolling = LIFE | {"type": kind, "guarantee_growth": 0.05}
    capped = price(rolling | {"base_cap": np.exp(0.05 * 3.5)})
    assert capped == pytest.approx(price(rolling | {"rollup_term": 3.5}), abs=2e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"death_benefit": {}, "death_guarantee": 2.0}, "death_guarantee or death_benefit"),
        ({"death_benefit": {"ratchet_age": 80}}, "death_benefit: ratchet_age needs a ratchet"),
        ({"death_benefit": {"rollup": 5}}, r"death_benefit\.rollup"),
        ({"base_cap": 0.5}, "guarantee exceeds base_cap"),
        ({"balance_steps_up": False}, "needs a balance"),
        ({"simple_rollup": 0.05, "guarantee_growth": 0.05}, "takes the place of guarantee_growth"),
    ],
)
def test_contradictions_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        price(GLWB | keys)


class TwoBases(Product):
    """The built-in rider of the case "pro-rata", with step-ups up to an age."""

    amounts = {"income_base": "guarantee", "death_base": 1.0}  # noqa: RUF012
    last_age = 77.5

    def on_anniversary(self, policy):
        stepped = np.maximum(policy.income_base, policy.account)
        policy.income_base = np.where(policy.age < self.last_age, stepped, policy.income_base)
        taken = RATE * policy.income_base
        before = policy.account
        policy.account = np.maximum(before - taken, 0)
        policy.death_base *= policy.account / before
        return taken - (before - policy.account)

    def at_death(self, policy):
        return np.maximum(policy.death_base - policy.account, 0)


def test_an_own_product_is_worth_what_the_built_in_one_is():
    keys = {"rider_fee": 0.01, "fee": 0.005, "duration": 1.0}
    built_in = GLWB | keys | {"death_benefit": {"guarantee": 1.0}, "ratchet_age": 72}
    assert price(own=[TwoBases(**LIFE, **keys, last_age=72.5)]) == pytest.approx(
        price(built_in), abs=1e-6
    )


def test_an_own_product_has_a_table_of_policies_greeks_and_hedges(tmp_path):
    table = pd.DataFrame({"fund": [1.0, 0.8], "amounts.death_base": [1.0, 1.3]})
    product = TwoBases(file=table, **{k: v for k, v in LIFE.items() if k != "fund"}, lapse=0.05)
    keys = {"market": MARKET, "hedgers": [hedger("none"), hedger("delta")], "paths": 300, "seed": 1}
    keys |= {"ticks_per_year": 12, "experience": "expected"}
    second = TwoBases(
        **LIFE | {"fund": 0.8}, lapse=0.05, amounts={"income_base": 1, "death_base": 1.3}
    )
    each = hedgesim.risk(
        keys, policies=[product], shocks={"index": [], "rate": [], "volatility": []}
    )
    assert each["policies"].value.iloc[1] == pytest.approx(price(own=[second]), abs=3e-4)
    errors = hedgesim.run(keys, policies=[product], out=tmp_path / "run").summary()
    assert errors.sd["delta"] < 0.25 * errors.sd["none"]


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (
            lambda self, policy: max(policy.account, 1),
            "at_term: an amount differs from path to path",
        ),
        (lambda self, policy: np.exp(policy.account), "np.exp cannot be part of a rule"),
        (lambda self, policy: policy.acount, "no amount 'acount'; did you mean 'account'"),
        (lambda self, policy: policy.account * np.nan, "neither a finite number"),
    ],
)
def test_a_rule_that_cannot_be_followed_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        price(own=[type("Mine", (Product,), {"at_term": rule})(**LIFE)])


def test_an_own_product_refuses_an_unknown_key_and_a_file_cannot_name_one():
    with pytest.raises(InputError, match="unknown key 'laps'"):
        price(own=[TwoBases(**LIFE, laps=0.1)])
    named = LIFE | {"type": "python-product", "python_object": "os.system"}
    with pytest.raises(InputError, match="no file can run code"):
        _ = Study(load({"market": MARKET, "policies": [named]})).book


JUMPS = {
    "merton": {
        "volatility": 0.15,
        "jump_intensity": 0.5,
        "jump_mean": -0.15,
        "jump_volatility": 0.1,
    },
    "nig": {"alpha": 12.0, "beta": -5.0, "delta": 0.3},
}


@pytest.mark.parametrize("model", JUMPS)
def test_under_jumps_the_value_and_the_hedge_are_those_of_the_grid(model):
    """A cap that is never reached changes nothing but the valuer."""

    def figures(**keys):
        market = {"model": model, "rate": 0.03, "drift": 0.05} | JUMPS[model]
        study = Study(load({"market": market, "policies": [GLWB | {"duration": 0.4} | keys]}))
        return worth(study.book, study.market.dynamics, study.market.today(study.clock))

    simulated, solved = figures(base_cap=100), figures()
    assert simulated.value == pytest.approx(solved.value, abs=3e-4)
    assert simulated.hedge == pytest.approx(solved.hedge, rel=0.01)


@pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")
def test_each_window_is_valued_at_its_own_estimated_volatility():
    days = pd.bdate_range("2001-01-01", "2001-06-29")
    swings = np.where(days < "2001-04-02", 0.004, 0.03) * (-1.0) ** np.arange(days.size)
    closes = pd.Series(100 * np.exp(swings.cumsum()), days)
    market = {"model": "history", "prices": closes, "rate": 0.02}
    policy = {"type": "GMAB", "age": 65, "term": 1, "fund": 1, "guarantee": 1, "mortality": "g82m"}
    keys = {"policies": policy | {"death_benefit": {"ratchet": "yearly"}}}
    keys["hedgers"] = hedger("none", basis={"volatility": "ewma"})
    windows = {"start": "2001-04-02", "end": "2001-06-01", "until": 0.01}
    prices = outcomes(keys | {"market": market | windows})["none"]["price"]
    for start, found in zip(("2001-04-02", "2001-05-01", "2001-06-01"), prices, strict=True):
        alone = hedgesim.value(keys | {"market": market | {"start": start, "windows": "once"}})
        assert found == pytest.approx(alone["hedgers"]["none"]["price"], abs=1e-3)
    assert prices[2] > 3 * prices[0]


def test_a_fit_follows_a_crash_and_does_not_depend_on_what_is_explained():
    """The death benefit is worth nothing, since nobody dies, but it takes the tree away."""
    plain = {"type": "GMAB", "age": 60, "term": 3, "mortality": "none", "guarantee": 1.0}
    stress = {"crash": {"size": 0.4, "at": 0.4}}
    keys = {"market": MARKET | {"until": 0.45}, "hedgers": [hedger("delta")], "stresses": [stress]}
    keys |= {"paths": 100, "ticks_per_year": 100, "seed": 1}

    def errors(policy, **more):
        study = Study(load(keys | {"policies": [policy]} | more))
        crashed = study.keys.stresses[0].apply(study.simulation)
        return crashed.run(0, range(study.record)).outcomes[0]["error"]

    rider = plain | {"death_benefit": {"ratchet": "yearly"}}
    fitted = errors(rider, explain=False)
    assert fitted == pytest.approx(errors(plain, explain=False), abs=0.02)
    assert np.array_equal(fitted, errors(rider, record=10))
