import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from markets import InputError
from policies.mortality import G82M, LifeTable, Makeham
from tests.support import g82m_hazard


def survival(law, age, years, duration=0.0):
    return float(law.survival(age, np.array([float(years)]), duration)[0])


def test_g82m_gives_mollers_survival_probability():
    assert survival(G82M, 45, 15) == pytest.approx(0.8796, abs=5e-5)  # Møller 1998, §6.


def test_an_improving_law_is_the_integral_of_its_hazard():
    law = Makeham(G82M.a, G82M.b, G82M.c, improvement=0.02)
    hazard = quad(lambda t: g82m_hazard(50 + t) * 0.98**t, 0, 20)[0]
    assert survival(law, 50, 20) == pytest.approx(np.exp(-hazard))


@given(
    st.lists(st.floats(0, 1), min_size=3, max_size=8),
    st.floats(0, 1.9),
    st.sampled_from(["constant-force", "uniform"]),
)
def test_survival_never_rises_and_is_never_nan(q, age, fractional):
    table = LifeTable(dict(enumerate(q)), fractional=fractional, beyond="close")
    alive = table.survival(age, np.linspace(0, 10, 161))
    assert alive[0] == 1
    assert np.all(np.diff(alive) <= 1e-15)
    assert alive[-1] < 1e-9


def test_fractional_ages_follow_the_stated_rule():
    assert survival(LifeTable({60: 0.2}), 60, 0.5) == pytest.approx(0.8**0.5)
    assert survival(LifeTable({60: 0.2}, fractional="uniform"), 60.5, 0.25) == pytest.approx(
        0.85 / 0.9
    )


def test_select_rates_give_way_to_ultimate_ones():
    table = LifeTable({41: 0.5, 42: 0.3}, select={40: (0.1, 0.2)})
    assert survival(table, 40, 3) == pytest.approx(0.9 * 0.8 * 0.7)
    assert survival(table, 41, 2, duration=1) == pytest.approx(0.8 * 0.7)


def test_multiplier_and_improvement_scale_q():
    table = LifeTable({60: 0.1, 61: 0.2}, multiplier=1.5, improvement=0.1, years_since_table=1)
    assert survival(table, 60, 2) == pytest.approx((1 - 0.15 * 0.9) * (1 - 0.3 * 0.81))


def test_past_the_last_age_needs_a_rule():
    with pytest.raises(InputError, match="ends at age 60"):
        survival(LifeTable({60: 0.2}), 60, 2)
    assert survival(LifeTable({60: 0.2}, beyond="hold"), 60, 2) == pytest.approx(0.64)
