"""Rates by policy year, improvement scales and two lives, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from agents.basis import Basis
from hedgesim import InputError, InputWarning, load
from policies.mortality import G82M, ImprovedMakeham, ImprovementScale, LastSurvivor
from runs.studies.by_policy import policy_figures
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    black_scholes,
    g82m_hazard,
    g82m_survival,
    hedger,
    outcomes,
    policy,
    put_value,
    scenario,
)

JUMPS = {"model": "merton", "jump_intensity": 1e-9, "jump_mean": -0.1, "jump_volatility": 0.1}
"""Black and Scholes' market in effect, but valued on a grid."""
BY_YEAR = [0.02, 0.04, 0.3, 0.1]


def values(policies, market=None, **keys):
    study = Study(load(scenario(market, policies, **keys)))
    valuation = Basis().valuation(study.market, study.book, study.market.clock(None))
    return policy_figures(valuation, greeks=())["value"]


def survivors(**keys):
    """The chance of being in force at the term."""
    own = {"type": "pure-endowment", "fixed": 1.0, "age": 60, "term": 5, "mortality": "none"}
    return values([own | keys], black_scholes(rate=0.0))[0]


def either_alive(first, second):
    return 1 - (1 - first) * (1 - second)


@pytest.mark.parametrize(
    ("duration", "gathered"),
    [(0, 0.56), (1.25, 0.75 * 0.04 + 0.3 + 3.25 * 0.1), (2, 0.7), (9, 0.5)],
)
def test_lapse_rates_count_from_issue(duration, gathered):
    assert survivors(lapse=BY_YEAR, duration=duration) == pytest.approx(np.exp(-gathered))


def test_yearly_shares_and_a_spike_multiply_the_survivors():
    lapse = {"base": {"by_policy_year": BY_YEAR, "holds": "q"}, "spike": 0.2}
    found = survivors(lapse=lapse, duration=1, surrender_charge=[0.02, 0.01, 0], units=0)
    assert found == pytest.approx(0.96 * 0.7 * 0.9**3 * 0.8)


@pytest.mark.parametrize("market", [{}, JUMPS])
@pytest.mark.parametrize("dynamic", [None, {"floor": 0.5, "cap": 0.5}])
def test_each_row_of_a_book_lapses_by_its_own_policy_year(market, dynamic):
    durations = np.repeat([0.25, 1.25, 3.25, 4.25], 8)
    funds = np.tile(np.linspace(0.8, 1.2, 8), 4)
    book = pd.DataFrame({"duration": durations, "term": 6 - durations, "fund": funds})
    keys = {"file": book, "type": "gmab", "age": 60, "mortality": "none", "guarantee": 1.0}
    found = values(
        [keys | {"lapse": {"base": BY_YEAR, "dynamic": dynamic}}], black_scholes(**market)
    )
    gathered = np.repeat([0.655, 0.63, 0.275, 0.175], 8) * (0.5 if dynamic else 1.0)
    wanted = put_value(funds, 1.0, 0.03, 0.2, 6 - durations) * np.exp(-gathered)
    assert found == pytest.approx(wanted, abs=2e-4)


@pytest.mark.filterwarnings("ignore:::pymort", "ignore::DeprecationWarning")
def test_scale_g2_gives_the_2012_iar_table():
    """The Academy's report of 2011 builds it as q × (1 − G2) ^ (years since 2012)."""
    pytest.importorskip("pymort")
    from pymort import MortXML

    q, g2 = (MortXML.from_id(number).Tables[0].Values["vals"] for number in (2585, 2583))
    wanted = np.prod([1 - q[80 + k] * (1 - g2.get(80 + k, 0)) ** (13 + k) for k in range(30)])
    basis = {"file": "soa:2585", "improvement_scale": "soa:2583", "years_since_table": 13}
    assert survivors(mortality=basis, age=80, term=30) == pytest.approx(wanted)
    with pytest.raises(InputError, match="is no improvement scale"):
        survivors(mortality=basis | {"improvement_scale": "soa:2585"})
    with pytest.raises(InputError, match="goes into the key improvement_scale"):
        survivors(mortality="soa:2583")


def test_a_scale_improves_a_formula_at_each_age():
    law = ImprovedMakeham(G82M, ImprovementScale(61, (0.03, 0.0, -0.01, 0.02)), 4.0)

    def hazard(time):
        rate = {60: 0.03, 61: 0.03, 62: 0.0, 63: -0.01}.get(int(60.4 + time), 0.02)
        return g82m_hazard(60.4 + time) * (1 - rate) ** (4 + time)

    times = np.array([0.0, 0.3, 1.6, 2.9, 7.0])
    wanted = [quad(hazard, 0, end, points=[1.6, 2.6, 3.6])[0] for end in times]
    assert law.cumulative_hazard(60.4, times) == pytest.approx(wanted)


def test_a_scale_of_one_rate_is_the_flat_improvement(tmp_path):
    file = tmp_path / "scale.csv"
    file.write_text("Age;Male;Female\n" + "".join(f"{age};1,5%;1%\n" for age in range(50, 63)))
    scale = {"file": str(file), "column": "male"}
    for basis in ({"law": "g82m"}, {"q": dict.fromkeys(range(60, 66), 0.05)}):
        basis |= {"years_since_table": 3}
        flat = survivors(mortality=basis | {"improvement": 0.015})
        assert survivors(mortality=basis | {"improvement_scale": scale}) == pytest.approx(flat)
    file.write_text("age,g2\n60,0.1\n61,1.5\n")
    with pytest.raises(InputError, match=r"line 3.*no yearly rate of improvement"):
        survivors(mortality={"law": "g82m", "improvement_scale": str(file)})


@pytest.mark.parametrize("market", [{}, JUMPS])
def test_a_death_benefit_on_two_lives_is_paid_at_the_last_death(market):
    def density(time):
        first, second = g82m_survival(80, time), np.exp(-0.1 * time)
        return first * g82m_hazard(80 + time) * (1 - second) + second * 0.1 * (1 - first)

    own = policy("gmdb", lives=1, age=80, second_age=75, second_mortality=0.1)
    wanted = quad(lambda time: density(time) * put_value(1, 1, 0.03, 0.2, time), 0, 5)[0]
    assert values([own], black_scholes(**market))[0] == pytest.approx(wanted, abs=2e-5)


def test_the_last_survivor_outlasts_a_hazard_that_would_underflow():
    times = np.array([0.0, 60.0])
    found = LastSurvivor(G82M, G82M, 100).cumulative_hazard(110, times)
    assert found == pytest.approx(G82M.cumulative_hazard(100, times))


def test_the_younger_life_sets_the_withdrawal_rate_and_the_term():
    own = {"type": "glwb", "fund": 0.0, "guarantee": 1.0, "mortality": "g82m"}
    own |= {"withdrawal_rate": {55: 0.04, 70: 0.06}}
    years = np.arange(1, 63)
    wanted = 0.04 * either_alive(g82m_survival(92, years), g82m_survival(58, years))
    found = values([own | {"age": 92, "second_age": 58}, own | {"age": 58, "second_age": 92}])
    assert found == pytest.approx(wanted @ np.exp(-0.03 * years), abs=2e-4)


def test_a_table_mixes_single_lives_and_couples():
    book = pd.DataFrame({"age": [80, 85, 80, 80, 70], "second_age": [75, 75, None, 0, 90]})
    keys = {"file": book, "type": "gmab", "term": 5, "fund": 1.0, "guarantee": 1.0}
    keys |= {"mortality": "g82m", "second_mortality": {"law": "g82m", "multiplier": 0.5}}
    second = np.sqrt(g82m_survival(np.array([75, 75, 0, 0, 90]), 5)) * [1, 1, 0, 0, 1]
    wanted = either_alive(g82m_survival(book.age.to_numpy(), 5), second)
    assert values([keys]) == pytest.approx(wanted * put_value(1, 1, 0.03, 0.2, 5), rel=1e-6)

    born = {"birth_date": ["1945-06-30"] * 2, "second_birth_date": ["1950-06-30", None]}
    dated = keys | {"file": pd.DataFrame(born), "valuation_date": "2025-06-30"}
    assert values([dated]) == pytest.approx(values([keys])[[0, 2]])


def test_a_pandemic_strikes_each_of_two_lives():
    own = policy(fixed=1.0, guarantee=0.0, age=80, second_age=75, lapse=BY_YEAR)
    stress = {"pandemic": {"size": 3, "until": 5}}
    study = Study(
        load(scenario(black_scholes(rate=0.0), [own], [hedger("none")], stresses=[stress]))
    )
    stressed = study.keys.stresses[0].apply(study.simulation)
    alive = either_alive(g82m_survival(80, 5) ** 3, g82m_survival(75, 5) ** 3)
    (found,) = stressed.run(0).outcomes
    assert_mean(found["price"] + found["error"], 100 * alive * np.exp(-0.56), cap=0.5)


def test_simulated_couples_are_paid_their_value_under_stochastic_mortality():
    own = policy("annuity", fixed=1.0, guarantee=0.0, age=85, second_age=80)
    factor = {"volatility": 0.2, "reversion": 0.1}
    keys = scenario(policies=[own], hedgers=[hedger("none")], stochastic_mortality=factor)
    (found,) = outcomes(keys | {"paths": 1000}).values()
    assert_mean(found["error"], 0.0, cap=0.5)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"second_mortality": "g82m"}, "second_mortality needs second_age"),
        (
            {"lapse": {"base": {"by_policy_year": [0.1, 0.6], "holds": "q", "multiplier": 2}}},
            "a share below 1",
        ),
        ({"lapse": {"base": {"by_policy_year": [0.1], "improvement": 0.1}}}, "no improvement"),
        ({"lapse": [0.1, -0.1]}, "lapse"),
    ],
)
def test_terms_that_contradict_each_other_are_refused(keys, told):
    with pytest.raises(InputError, match=told):
        survivors(**keys)


def test_lapse_rates_without_their_percent_sign_are_doubted():
    with pytest.warns(InputWarning, match="means 500% a year"):
        survivors(lapse=[0.5, 5])
