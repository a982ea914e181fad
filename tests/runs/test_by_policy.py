"""Each policy's value and Greeks."""

import numpy as np
import pytest

from agents.basis import Basis
from runs import load, value
from runs.studies.by_policy import policy_figures
from runs.studies.study import Study
from tests.support import policy, put, put_value, scenario

POLICIES = [
    policy("endowment", benefit="top-up", rider_fee=0.01, term=3),
    put(strike=1.1),
    policy("endowment", benefit="top-up", rider_fee=0.02, term=2, guarantee=1.2, age=70),
    policy(premium_rate=0.2, premiums_per_year=1, term=2),
]


def valuation(keys):
    study = Study(load(keys))
    return Basis().valuation(study.market, study.book, study.market.clock(12))


def test_each_policy_has_the_figures_of_a_book_of_its_own():
    columns = policy_figures(valuation(scenario(policies=POLICIES)))
    for row, each in enumerate(POLICIES):
        own = value(scenario(policies=each, hedgers=[]))
        for name, wanted in {"value": own["value"], **own["greeks"]}.items():
            assert columns[name][row] == pytest.approx(wanted, rel=5e-3), (row, name)


def test_a_shock_moves_the_index_and_its_volatility():
    basis = valuation(scenario(policies=POLICIES))
    shocked = basis.today.bumped(np.log(0.8)).with_volatility(0.1)
    columns = policy_figures(basis, shocked, greeks=())
    assert list(columns) == ["value"]
    assert columns["value"][1] == pytest.approx(put_value(0.8, 1.1, 0.03, 0.3, 1))
