"""A bonus beside a step-up, in every valuer that takes it, against a plain simulation."""

import numpy as np
import pytest

from policies.measures.appraisal import worth
from runs import load
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    scenario,
    weekday_prices,
    write_series,
)

POLICY = {"type": "glwb", "age": 70, "term": 12, "mortality": "g82m", "fund": 100, "guarantee": 100}
POLICY |= {
    "withdrawal_rate": 0.1,
    "deferral": 3,
    "base_bonus": 8,
    "base_bonus_term": 6,
    "fee": 0.01,
}
RATCHETS = pytest.mark.parametrize("ratchet", ["yearly", "none"])


def plain_simulation(ratchet):
    """The present value of the shortfalls on each of many paths, in pairs that mirror."""
    shocks = np.random.default_rng(1).standard_normal((12, 1, 500_000)) * [[1], [-1]]
    account, base, paid = 100.0, 100.0, 0.0
    for year, shock in enumerate(shocks, 1):
        account = account * np.exp(0.03 - 0.01 - 0.02 + 0.2 * shock)
        base = base + 8 * (year <= 6)
        if ratchet == "yearly" and year < 12:
            base = np.maximum(base, account)
        withdrawal = 0.1 * base * (year > 3)
        weight = np.exp(-0.03 * year) * g82m_survival(70, year)
        paid = paid + weight * np.maximum(withdrawal - account, 0)
        account = np.maximum(account - withdrawal, 0)
    return paid.mean(axis=0)


@RATCHETS
def test_the_grid_and_the_tree_give_its_value(ratchet):
    study = Study(load(scenario(black_scholes(), POLICY | {"ratchet": ratchet})))
    found = worth(study.book, study.market.dynamics, study.market.today(study.clock)).value
    assert_mean(plain_simulation(ratchet), found, cap=0.01, bias=0.02)


@RATCHETS
@pytest.mark.slow
def test_a_history_and_the_simulated_lives_give_its_value(ratchet, tmp_path):
    own = POLICY | {"ratchet": ratchet}
    market = {"model": "history", "rate": 0.03, "windows": "once", "until": "2001-01-03"}
    market["prices"] = write_series(tmp_path / "prices.csv", *weekday_prices())
    keys = {
        "market": market,
        "policies": own,
        "hedgers": [hedger("none", basis={"volatility": 0.2})],
    }
    price = outcomes(keys)["none"]["price"][0]
    assert_mean(plain_simulation(ratchet), price, cap=0.01, bias=0.02)

    keys = scenario(None, own, [hedger("none")], paths=20_000, ticks_per_year=1)
    lived = outcomes(keys | {"experience": "expected", "solver": {"fineness": 0.25}})["none"]
    assert_mean(lived["price"] + lived["error"], price, cap=0.15)
