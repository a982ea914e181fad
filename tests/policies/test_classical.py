"""The classical premiums, against closed forms, quadrature and simulation."""

import numpy as np
import pytest
from scipy import stats

from markets import InputWarning
from policies.premiums.outcome import final_outcome
from runs import load, value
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
    scenario,
)

MARKET = black_scholes(drift=0.08)
SURVIVAL, DISCOUNT = g82m_survival(60, 5), np.exp(-0.15)
INDEX = stats.lognorm(0.2 * np.sqrt(5), scale=np.exp((0.08 - 0.02) * 5))


def classical(book, loading, fineness=1.0, **keys):
    principle = hedger("variance-principle", loading=loading, **keys)
    found = value(scenario(MARKET, book, [principle], solver={"fineness": fineness}))
    return found["hedgers"]["variance-principle"]["classical"]


def of_a_list(amounts, chances, loading):
    """Each principle by its definition."""
    mean, order = chances @ amounts, np.argsort(amounts)
    variance, tilt = chances @ (amounts - mean) ** 2, chances * np.exp(loading * amounts)
    return {
        "expected_value": (1 + loading) * mean,
        "variance": mean + loading * variance,
        "standard_deviation": mean + loading * np.sqrt(variance),
        "semi_variance": mean + loading * chances @ np.maximum(amounts - mean, 0) ** 2,
        "exponential": np.log(tilt.sum()) / loading,
        "esscher": tilt @ amounts / tilt.sum(),
        "percentile": amounts[order][np.searchsorted(chances[order].cumsum(), 0.95)],
    }


def test_a_fixed_sum_is_binomial():
    counts = np.arange(101)
    wanted = of_a_list(2 * DISCOUNT * counts, stats.binom.pmf(counts, 100, SURVIVAL), 0.1)
    assert classical(policy(guarantee=0, fixed=2.0), 0.1) == pytest.approx(wanted, rel=1e-5)


def test_top_ups_and_puts_meet_a_quadrature():
    spots, counts = INDEX.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None], np.arange(11)
    amounts = DISCOUNT * (counts * np.maximum(1.2 - spots, 0) + 3 * np.maximum(1 - spots, 0))
    chances = np.tile(stats.binom.pmf(counts, 10, SURVIVAL), spots.size) / spots.size
    book = [policy(lives=10, guarantee=1.2, benefit="top-up"), put(term=5, quantity=3)]
    assert classical(book, 0.2) == pytest.approx(of_a_list(amounts.ravel(), chances, 0.2), rel=1e-3)


def test_a_fund_has_no_exponential_moment():
    found = classical(policy(lives=1, guarantee=0), 0.5, percentile=0.99)
    mean = SURVIVAL * DISCOUNT * INDEX.mean()
    above = SURVIVAL * INDEX.expect(lambda spot: (DISCOUNT * spot - mean) ** 2, lb=mean / DISCOUNT)
    assert found["exponential"] == found["esscher"] == "infinite"
    assert found["semi_variance"] == pytest.approx(mean + 0.5 * above, rel=1e-4)
    assert found["percentile"] == pytest.approx(DISCOUNT * INDEX.isf(0.01 / SURVIVAL), rel=1e-4)


def test_payments_along_the_way_have_moments_but_no_distribution():
    book = [policy("endowment", premium_rate=0.1), policy("annuity", lives=10, term=3)]
    with pytest.warns(InputWarning, match=r"\(semi_variance, percentile\).*one date"):
        found = classical(book, 1.0)
    run = outcomes(scenario(MARKET, book, [hedger("none")], paths=30_000))["none"]
    paid, mean = run["error"] + run["price"], found["expected_value"] / 2
    assert_mean(paid, mean, cap=0.5, bias=0.1)
    assert_variance(paid, found["variance"] - mean)
    assert found["percentile"] is None


def test_a_premium_that_rests_on_the_far_tail_is_not_given():
    with pytest.warns(InputWarning, match="too rare"):
        assert classical(put(quantity=1000), 1.0)["exponential"] is None


def claims(type="claims", severity=None, **keys):
    sizes = severity or {"distribution": "gamma", "shape": 2.0, "mean": 1.0}
    return {"type": type, "term": 1, "intensity": 5.0, "severity": sizes} | keys


def test_compound_poisson_claims_have_closed_forms():
    found, tilt = classical(claims(settle="maturity"), 0.3, 0.1), 0.3 * np.exp(-0.03)
    assert found["exponential"] == pytest.approx(5 * ((1 - tilt / 2) ** -2 - 1) / 0.3, rel=1e-5)
    assert found["esscher"] == pytest.approx(5 * np.exp(-0.03) * (1 - tilt / 2) ** -3, rel=1e-5)
    assert classical(claims(settle="maturity"), 2.1, 0.1)["exponential"] == "infinite"


@pytest.mark.parametrize(
    "book",
    [
        claims("stop-loss", retention=4.0, barrier={"below": 1.1}, premium_rate=1.0),
        claims(settle="maturity", indexed=True, severity={"distribution": "constant", "mean": 1.0}),
        claims("stop-loss", {"distribution": "pareto", "shape": 1.5, "mean": 1.0}, retention=4.0)
        | {"limit": 5.0},
    ],
)
def test_covers_meet_a_simulation(book):
    found = classical(book, 0.1, fineness=0.15, percentile=0.8)
    run = outcomes(scenario(MARKET, book, [hedger("none")], paths=50_000))["none"]
    paid, mean = run["error"] + run["price"], found["expected_value"] / 1.1
    assert_mean(paid, mean, cap=0.02)
    assert_mean(0.1 * np.maximum(paid - mean, 0) ** 2, found["semi_variance"] - mean, cap=0.01)
    assert_mean(paid <= found["percentile"], 0.8, cap=0.002)
    if book.get("indexed"):
        assert found["exponential"] == "infinite"
    else:
        assert_mean(np.exp(0.1 * paid), np.exp(0.1 * found["exponential"]), cap=0.002)


def test_the_distribution_of_a_financial_stop_loss_meets_a_simulation():
    book = claims("financial-stop-loss", retention=4.0, limit=5.0, units=4.0)
    keys = scenario(MARKET, book, [hedger("none")], paths=20_000, ticks_per_year=1)
    study, run = Study(load(keys)), outcomes(keys)
    outcome = final_outcome(study.book, study.market.dynamics)
    (amounts, weights), paid = outcome.totals, run["none"]["error"] + run["none"]["price"]
    for power in (1, 2):
        wanted = outcome.chances @ (outcome.discount * amounts) ** power @ weights
        assert_mean(paid**power, wanted, cap=0.02 * wanted)


def test_the_percentile_keeps_its_precision_over_a_long_and_volatile_term():
    book, principle = policy(lives=1, term=40, mortality="none", guarantee=0), "variance-principle"
    keys = scenario(black_scholes(volatility=0.45), book, [hedger(principle, loading=0.1)])
    wanted = stats.lognorm(0.45 * np.sqrt(40), scale=np.exp(-20 * 0.45**2)).ppf(0.95)
    found = value(keys)["hedgers"][principle]["classical"]["percentile"]
    assert found == pytest.approx(wanted, rel=1e-3)
