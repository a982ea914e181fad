"""Ruin, against the closed forms for exponential claims."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats
from scipy.integrate import quad
from scipy.optimize import brentq

from markets import InputError
from policies.ruin.approximations import mittag_leffler
from runs.studies.solvency import ruin
from tests.claims_support import COX, EXPONENTIAL, MIXED, claims, pareto


def study(policy=None, paths=1, capital=3.0, **keys):
    usual = claims(intensity=1.0, severity=EXPONENTIAL, premium_rate=1.5)
    policies = policy if isinstance(policy, list) else [policy or {}]
    books = [usual | each for each in policies]
    return ruin({"seed": 1, "paths": paths, "policies": books, "ruin": {"capital": capital} | keys})


def exponential(capital, ratio=2 / 3):
    return min(ratio * math.exp(-(1 - ratio) * capital), 1.0) if ratio < 1 else 1.0


def assert_simulated(found, wanted):
    assert found["finite_se"] < 0.03 * wanted
    assert abs(found["finite"] - wanted) < 4 * found["finite_se"]


@settings(max_examples=8)
@given(st.floats(1.02, 3.0), st.sampled_from([0.0, 0.01, 5.0, 100.0]))
def test_the_bounds_hold_the_exponential_closed_form(premium, capital):
    found = study({"premium_rate": premium}, capital=capital)
    wanted = exponential(capital, 1 / premium)
    assert found["ultimate_lower"] <= wanted <= found["ultimate_upper"]
    assert found["ultimate"] == pytest.approx(wanted, 1e-4, abs=0)
    assert found["cramer_lundberg"] == pytest.approx(wanted, 1e-6, abs=0)
    assert found["lundberg_bound"] == pytest.approx(wanted * premium, 1e-9, abs=0)


def test_the_estimate_holds_where_the_lattice_is_as_coarse_as_a_claim():
    found = study({"premium_rate": 1.0001}, capital=50_000.0)
    assert found["ultimate_upper"] > 10 * found["ultimate_lower"]
    assert found["ultimate"] == pytest.approx(exponential(50_000, 1 / 1.0001), 1e-3)


def test_ruin_within_a_term_has_the_exponential_closed_form():
    """The integral is for premiums of 1 a year, so time runs 1.5 times as fast."""
    ratio, time, capital = 2 / 3, 1.5 * 4, 3.0
    root = math.sqrt(ratio)

    def rest(angle):
        spread, turn = 1 + ratio - 2 * root * math.cos(angle), capital * root * math.sin(angle)
        decay = math.exp(capital * (root * math.cos(angle) - 1) - time * spread)
        return ratio * decay * (math.cos(turn) - math.cos(turn + 2 * angle)) / spread

    wanted = exponential(capital) - quad(rest, 0, math.pi)[0] / math.pi
    assert_simulated(study({"term": 4}, 100_000), wanted)
    parts = [{"term": 4, "intensity": share, "premium_rate": 1.5 * share} for share in (0.3, 0.7)]
    assert_simulated(study(parts, 50_000), wanted)


def test_the_capital_meets_its_target():
    found = study({"term": 100}, 20_000, target=0.05)
    wanted = 3 * math.log(2 / 3 / 0.05)
    assert found["ultimate_capital"] == pytest.approx(wanted, 1e-5)
    assert found["finite_capital"] == pytest.approx(wanted, abs=4 * 3 * math.sqrt(19 / 20_000))
    for keys in ({"interest": 0.05, "volatility": 0.5}, {"interest": 0.02, "borrowing": 0.45}):
        needed = study({"term": 10}, 4_000, target=0.02, **keys)["finite_capital"]
        again = study({"term": 10}, 4_000, needed, **keys)
        assert again["finite"] == pytest.approx(0.02, abs=1.5 / 4_000)


def test_interest_gives_segerdahls_probability():
    def tail(capital):
        return special.gammaincc(10, 15 + capital)

    wanted = tail(3.0) / (tail(0.0) + 15**10 * math.exp(-15) / math.gamma(11))
    found = study({"term": 40}, 40_000, interest=0.1)
    assert_simulated(found, wanted)
    assert found["ultimate"] is found["lundberg_coefficient"] is None


def test_borrowing_gives_the_probability_of_dassios_and_embrechts():
    rate, floor, exponent = 0.4, 1.5 / 0.4, 1 / 3
    at_zero = special.gammainc(1 / rate, floor)
    rise = stats.gamma.pdf(floor, 1 / rate) / exponent
    wanted = rise * math.exp(-exponent * 1.0) / (at_zero + rise)
    assert_simulated(study({"term": 100}, 20_000, 1.0, borrowing=rate), wanted)


def test_a_brownian_motion_gives_two_exponentials():
    # The exponents solve 1 / (1 − r) + r / 2 = 1.5, and ruin is certain without capital.
    exponents = np.sort(np.roots([0.5, -2.0, 0.5]))
    weights = np.linalg.solve([np.ones(2), 1 / (1 - exponents)], np.ones(2))
    wanted = weights @ np.exp(-3 * exponents)
    found = study({"term": 120}, 20_000, volatility=1.0)
    assert found["ultimate_lower"] < wanted < found["ultimate_upper"] < 1.001 * wanted
    assert found["lundberg_coefficient"] == pytest.approx(exponents[0])
    assert found["cramer_lundberg"] == pytest.approx(weights[0] * math.exp(-3 * exponents[0]))
    assert_simulated(found, wanted)


def test_the_diffusion_approximation_is_exact_when_the_claims_are_negligible():
    found = study({"term": 5, "intensity": 1e-9, "premium_rate": 0.3}, 40_000, 2.0, volatility=1.0)
    assert_simulated(found, found["finite_diffusion"])
    assert found["ultimate"] == pytest.approx(found["diffusion"], 1e-6)


def test_renewal_arrivals_give_sparre_andersens_probability():
    exponent = brentq(lambda r: (1 + 0.75 * r) ** -2 / (1 - r) - 1, 0.01, 0.99)
    erlang = {"process": "renewal", "distribution": "gamma", "shape": 2}
    found = study({"term": 80, "arrivals": erlang}, 20_000)
    assert found["lundberg_coefficient"] == pytest.approx(exponent)
    assert_simulated(found, (1 - exponent) * math.exp(-3 * exponent))


def test_mixed_poisson_ruin_is_the_mixture_of_the_closed_form():
    level = stats.gamma(4, scale=1 / 4)
    wanted = level.expect(lambda each: exponential(3.0, each / 1.5), ub=1.5) + level.sf(1.5)
    found = study({"arrivals": MIXED}, target=0.1)
    assert found["ultimate_lower"] < wanted < found["ultimate_upper"]
    assert found["ultimate"] == pytest.approx(wanted, 1e-4)
    assert found["ultimate_capital"] is found["lundberg_coefficient"] is None


def test_a_cox_process_is_more_dangerous_than_poisson():
    cox = COX | {"period": 2.0}
    poisson, found = study({"term": 20}, 10_000), study({"term": 20, "arrivals": cox}, 10_000)
    assert found["finite"] > poisson["finite"] + 6 * found["finite_se"]
    exponent = brentq(lambda r: -math.log1p(-r / (1 - r)) - 1.5 * r, 0.01, 0.49)
    assert found["lundberg_coefficient"] == pytest.approx(exponent)


def test_heavy_tails_have_their_own_approximations():
    found = study({"severity": pareto(1.5)}, capital=1e4)
    assert found["heavy_tail"] == pytest.approx(2 * (1 + 2e4) ** -0.5)
    assert found["stable"] == pytest.approx(found["ultimate"], 0.002)
    assert found["lundberg_coefficient"] is found["diffusion"] is None
    assert study({"severity": pareto(2.5)})["stable"] is study()["heavy_tail"] is None
    assert study({"severity": pareto(1.5), "limit": 20.0})["lundberg_coefficient"] > 0


@pytest.mark.parametrize("x", [0.0, 0.3, 5.0, 1e4])
def test_the_mittag_leffler_function_of_order_one_half(x):
    assert mittag_leffler(0.5, x) == pytest.approx(special.erfcx(x), 1e-7)


@pytest.mark.parametrize("premium", [0.0, 0.9, 1.0])
def test_too_little_premium_is_certain_ruin(premium):
    found = study({"premium_rate": premium}, target=0.01)
    assert found["ultimate"] == 1
    assert found["ultimate_capital"] is found["lundberg_coefficient"] is None
    assert "ruin is certain" in found["notes"][0]


def test_the_command_prints_the_example(hedgesim):
    code, text, _ = hedgesim("ruin", "ruin", "--set", "paths=2000")
    figures = json.loads(hedgesim("ruin", "ruin", "--set", "paths=2000", "--json")[1])
    assert code == 0
    assert f"{figures['ultimate']:.5g}" in text


def test_bad_input_is_named():
    with pytest.raises(InputError, match=r"policies\.0: ruin covers"):
        study({"indexed": True})
    with pytest.raises(InputError, match=r"no less than ruin\.interest"):
        study(interest=0.05, borrowing=0.01)
    with pytest.raises(InputError, match="table is missing"):
        ruin({"policies": [claims()]})
