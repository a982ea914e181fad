"""Information rules, through the mean-variance hedger whose risk they change."""

from itertools import pairwise

import numpy as np
import pytest

from agents import Basis, Criterion, Hedger
from agents.information import Blind, Reported
from markets import InputError, InputWarning
from policies.mortality import G82M
from runs import value
from tests.support import (
    assert_mean,
    black_scholes,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    scenario,
    tables,
)

RULES = {
    "foresight": "foresight",
    "live": "live",
    "lag": {"lag": 0.5},
    "yearly and late": {"when": "yearly", "lag": 0.5},
    "once": {"at": [1.0]},
    "none": "none",
}
MARKET = black_scholes(drift=0.11)


def informed(rules=RULES):
    return [hedger("mean-variance", name=name, information=rule) for name, rule in rules.items()]


def test_the_bounds_and_one_report_have_closed_forms():
    found = value(scenario(MARKET, policy(guarantee=0), informed()))["hedgers"]
    chance, first = g82m_survival(60, 5), g82m_survival(60, 1)
    whole, early = 100 * chance * (1 - chance), 100 * first * (1 - first) * (chance / first) ** 2

    def cost(time):
        """E[X²], times the share that trading leaves."""
        return np.exp((2 * 0.08 + 0.04) * time - 0.16 * (5 - time))

    wanted = {
        "foresight": whole * cost(0),
        "none": whole * cost(5),
        "once": early * cost(1) + (whole - early) * cost(5),
    }
    for name, risk in wanted.items():
        assert found[name]["residual_variance"] == pytest.approx(risk, rel=2e-5)
    assert found["foresight"]["hedge"] is None


@pytest.mark.parametrize(
    "book",
    [
        policy(lives=10, age=85, term=3),
        [policy("term-insurance", settle="maturity", lives=10, age=85, term=t) for t in (2, 3)],
    ],
)
@pytest.mark.slow
def test_the_squared_error_meets_the_residual_variance_and_information_lowers_it(book):
    keys = scenario(MARKET, book, [*informed(), hedger()], paths=25_000, ticks_per_year=48)
    theory, found = value(keys)["hedgers"], outcomes(keys)
    squares = {name: each["error"] ** 2 for name, each in found.items()}
    for name in RULES:
        risk = theory[name]["residual_variance"]
        assert_mean(squares[name], risk, cap=0.03 * risk, bias=0.01 * risk)
    nested = pairwise(["foresight", "live", "lag", "yearly and late", "none"])
    for better, worse in [*nested, ("live", "once"), ("once", "none"), ("live", "risk-minimizing")]:
        saved = squares[worse] - squares[better]
        assert saved.mean() > 4 * saved.std() / np.sqrt(saved.size), (better, worse)


class Nosy(Criterion):
    """Shows in its position all that it can see of the book."""

    def target(self, view):
        return view.reserve + view.payments + view.delta + view.gamma + view.event


@pytest.mark.parametrize(
    ("rule", "until"), [(Blind(), 5), (Reported(lag=1.0), 1 + 1 / 12), (Reported(at=(2.0,)), 2)]
)
def test_nothing_reaches_a_hedger_before_it_is_told(rule, until):
    def positions(mortality):
        nosy = Hedger("nosy", Nosy(), basis=Basis(mortality=G82M), information=rule)
        book = policy("endowment", mortality=mortality, premium_rate=0.1)
        return tables(scenario(None, book, [], paths=20), [nosy])["ledger"]

    few, many = positions("none"), positions(0.5)
    early = few.time < until - 1e-9
    np.testing.assert_array_equal(few.position[early], many.position[early])
    if until < 5:
        told = np.isclose(few.time, until)
        assert (few.position[told] != many.position[told]).mean() > 0.9
    assert (few.payments[early] != many.payments[early]).any()


def test_pairings_outside_the_theory_are_named():
    with pytest.raises(InputError, match="pay at their term alone"):
        value(scenario(MARKET, policy("annuity"), informed({"a": "foresight"})))
    with pytest.warns(InputWarning, match="pay at their term alone"):
        found = value(scenario(MARKET, policy("annuity"), informed({"a": "yearly"})))
    assert found["hedgers"]["a"]["residual_variance"] is None
