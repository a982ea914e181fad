"""Thiele's equation on the grid, against closed forms and quadrature."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from markets.core.random_streams import RandomStreams
from runs import load, value
from runs.studies.study import Study
from tests.support import (
    black_scholes,
    g82m_hazard,
    g82m_survival,
    outcomes,
    policy,
    put_value,
    scenario,
)


def figures(book, market=None, **keys):
    return value(scenario(market, book, [], **keys))


def worth(book, **keys):
    return figures(book, **keys)["value"]


def floored(time, guarantee=1.0):
    """The value of max(S, guarantee) at a time."""
    return 1 + put_value(1, guarantee, 0.03, 0.2, time)


def over_deaths(benefit):
    return 100 * quad(lambda t: g82m_survival(60, t) * g82m_hazard(60 + t) * benefit(t), 0, 5)[0]


def test_term_insurance_is_an_integral_of_options():
    assert worth(policy("term-insurance")) == pytest.approx(over_deaths(floored), rel=1e-4)


def test_deferred_term_insurance_pays_the_dead_at_the_term():
    wanted = 100 * (1 - g82m_survival(60, 5)) * floored(5)
    assert worth(policy("term-insurance", settle="maturity")) == pytest.approx(wanted, rel=1e-6)


def test_an_endowment_may_have_its_own_death_guarantee():
    wanted = over_deaths(lambda t: floored(t, 1.5)) + 100 * g82m_survival(60, 5) * floored(5)
    assert worth(policy("endowment", death_guarantee=1.5)) == pytest.approx(wanted, rel=2e-5)


def test_a_deferred_annuity_is_an_integral_over_survival():
    wanted = 100 * quad(lambda t: g82m_survival(60, t) * floored(t), 2, 5)[0]
    assert worth(policy("annuity", deferral=2)) == pytest.approx(wanted, rel=2e-5)


def test_a_yearly_annuity_due_is_the_classical_sum():
    book = policy("annuity", guarantee=0, fixed=10, payments_per_year=1, in_advance=True)
    years = np.arange(5)
    wanted = 1000 * np.sum(g82m_survival(60, years) * np.exp(-0.03 * years))
    assert worth(book) == pytest.approx(wanted, rel=1e-7)


def test_disability_income_agrees_with_kolmogorovs_forward_equations():
    def change(time, state):
        active, disabled, _ = state
        death, net = g82m_hazard(60 + time), 0.1 * active - 0.4 * disabled
        return [-net - death * active, net - death * disabled, np.exp(-0.03 * time) * disabled]

    wanted = 100 * solve_ivp(change, (0, 5), [1, 0, 0], rtol=1e-10, atol=1e-12).y[2, -1]
    book = policy("disability-income", guarantee=0, fixed=1, disablement=0.1, recovery=0.4)
    assert worth(book) == pytest.approx(wanted, rel=1e-4)


def test_the_annual_return_guarantee_is_a_product_of_one_year_options():
    book = policy(guarantee=0, annual_return_guarantee=0.01)
    wanted = 100 * g82m_survival(60, 5) * floored(1, 1.01) ** 5
    assert worth(book) == pytest.approx(wanted, rel=1e-4)


def test_the_ratchet_agrees_with_spitzers_identity():
    # n E[max of n steps] is the sum over k of E[max(S_k, 1)] E[max of n - k steps].
    maxima = [1.0]
    for n in range(1, 6):
        maxima.append(sum(floored(k) * maxima[n - k] for k in range(1, n + 1)) / n)
    wanted = 100 * g82m_survival(60, 5) * maxima[5]
    assert worth(policy(ratchet="yearly")) == pytest.approx(wanted, rel=1e-4)


def test_a_surrender_pays_the_fund_less_the_years_charge():
    book = policy(mortality="none", lapse=0.1, surrender_charge=[0.05, 0.02, 0.0])
    stay = np.exp(-0.1 * np.array([0, 1, 2, 5]))
    wanted = 100 * (-np.diff(stay) @ [0.95, 0.98, 1.0] + stay[-1] * floored(5))
    assert worth(book) == pytest.approx(wanted, rel=2e-5)


@pytest.mark.slow
def test_the_solver_converges_at_second_order():
    wanted = 100 * quad(lambda t: g82m_survival(60, t) * floored(t), 2, 5, epsabs=1e-12)[0]
    levels = np.array([0.1, 0.2, 0.4, 0.8])
    book = policy("annuity", deferral=2)
    # Jumps too rare to matter take the contract away from the formulas.
    rare = {"jump_intensity": 1e-12, "jump_mean": 0.0, "jump_volatility": 0.1}
    market = black_scholes(model="merton", **rare)
    errors = [
        abs(worth(book, market=market, solver={"fineness": level}) - wanted) for level in levels
    ]
    assert -np.polyfit(np.log(levels), np.log(errors), 1)[0] == pytest.approx(2, abs=0.4)


@pytest.mark.parametrize("share", [False, True], ids=["grid", "tree"])
def test_the_solvers_and_the_formula_agree_along_paths(share):
    def path(book):
        keys = scenario(black_scholes(dividend_yield=0.02), book, solver={"share": share})
        simulation = Study(load(keys)).simulation
        lives = simulation.book.expected(simulation.clock, 200)
        for quote in simulation.market.quotes(simulation.clock, range(200), RandomStreams(1)):
            if quote.tick:
                lives[0].advance(quote)
            yield simulation.desks[0].valuation.reserves.evaluate(quote, lives).figures[:3]

    # A premium too small to matter takes the contract away from the formula.
    on_grid, by_formula = (np.array(list(path(policy(premium_rate=r)))) for r in (1e-12, 0))
    np.testing.assert_allclose(on_grid[:, 0], by_formula[:, 0], atol=0.003)
    np.testing.assert_allclose(on_grid[:, 1:], by_formula[:, 1:], atol=0.1)


@pytest.mark.parametrize("share", [False, True], ids=["grid", "tree"])
def test_reserves_that_are_solved_again_equal_those_that_are_kept(share, monkeypatch):
    keys = scenario(policies=policy("endowment"), solver={"share": share})
    kept = outcomes(keys)["risk-minimizing"]["error"]
    monkeypatch.setattr("policies.book.USUAL_BYTES", 0.0)
    np.testing.assert_array_equal(outcomes(keys)["risk-minimizing"]["error"], kept)


def test_fair_terms_make_the_value_zero():
    book = policy("endowment", benefit="top-up", guarantee=0.9, premiums_per_year=4)
    fair = figures(book)
    assert worth(book | {"premium_rate": fair["level_premium"]}) == pytest.approx(0, abs=1e-5)
    assert worth(book | {"rider_fee": fair["rider_fee"]}) == pytest.approx(0, abs=1e-4)
    paying = figures(book | {"premium_rate": 0.5})
    assert paying["single_premium"] == pytest.approx(fair["value"])


def test_a_books_value_and_insurance_risk_are_the_sums_of_its_policies():
    book = [policy(), policy(age=40, term=3), policy("term-insurance", term=0.5, fund=2.0)]
    whole, parts = figures(book), [figures(each) for each in book]
    for key in ("value", "hedge", "intrinsic_risk"):
        assert whole[key] == pytest.approx(sum(part[key] for part in parts), rel=2e-4)
