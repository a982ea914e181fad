"""Values and risks against figures from outside this project."""

import pytest

from runs import value
from tests.support import black_scholes, policy, scenario


# Møller 1998, Table 1: the printed value, and the risk recomputed by quadrature.
@pytest.mark.parametrize(
    ("volatility", "guarantee", "printed", "risk"),
    [
        (0.15, 0.0, 0.8796, 0.13064152),
        (0.15, 0.5, 0.8996, 0.13345159),
        (0.25, 1.0, 1.2066, 0.25977419),
        (0.35, 2.0, 2.0511, 0.74703263),
    ],
)
def test_mollers_table_1(volatility, guarantee, printed, risk):
    market = black_scholes(drift=0.1, volatility=volatility, rate=0.06)
    life = policy(lives=1, age=45, term=15, guarantee=guarantee, guarantee_growth=0.06)
    found = value(scenario(market, life, []))
    assert found["value"] == pytest.approx(printed, abs=5e-5)
    assert found["intrinsic_risk"] == pytest.approx(risk, rel=1e-4)


# lifelib's savings examples: the guarantee by the Black–Scholes–Merton formula.
@pytest.mark.parametrize(("fee", "printed"), [(0.0, 340_559.42), (0.01, 1_656_494.12)])
def test_lifelibs_maturity_guarantee(fee, printed):
    terms = {"units": 450_000, "guarantee": 500_000, "fee": fee, "benefit": "top-up"}
    book = policy(age=20, term=10, mortality="none", **terms)
    found = value(scenario(black_scholes(volatility=0.03, rate=0.02), book, []))
    assert found["value"] == pytest.approx(printed, abs=0.01)
