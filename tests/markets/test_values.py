"""Each model's values, hedges and risks against another method."""

import numpy as np
import pytest
from scipy.stats import binom, ncx2

from markets.core.clock import Clock
from markets.core.random_streams import RandomStreams
from runs import load, value
from runs.studies.study import Study
from tests.markets import fourier, samples
from tests.markets.samples import BINOMIAL, HESTON, KOU, MERTON, NIG, TIME_DEPENDENT
from tests.support import (
    assert_mean,
    assert_variance,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
)


def value_and_hedges(figures):
    return figures["value"], figures["hedgers"]["delta"]["hedge"], figures["hedge"]


@pytest.mark.parametrize(
    ("keys", "strike", "term"),
    [
        (MERTON | {"dividend_yield": 0.02}, 1.5, 15),
        (MERTON | {"volatility": 0.05, "jump_mean": -0.5, "jump_volatility": 0.2}, 0.9, 1),
        (MERTON | {"jump_intensity": 80, "jump_mean": -0.003, "jump_volatility": 0.015}, 1, 10),
        (KOU, 1, 1),
        (NIG, 1, 1),
    ],
    ids=samples.name,
)
@pytest.mark.slow
def test_levy_puts_match_fourier_integrals(keys, strike, term):
    keys = keys | {"drift": 0.06}
    hedgers = [hedger("delta"), hedger("mean-variance")]
    figures = value(scenario(keys, put(strike=strike, term=term), hedgers))
    assert value_and_hedges(figures) == pytest.approx(fourier.levy_put(keys, strike, term), 1e-3)
    least = figures["hedgers"]["mean-variance"]["residual_variance"]
    assert least == pytest.approx(fourier.levy_put_error(keys, strike, term, 600, 500), 1e-3)


@pytest.mark.parametrize(
    ("changes", "strike", "term"),
    [
        ({"drift": 0.08, "dividend_yield": 0.02}, 1.3, 15),
        ({"correlation": -0.9}, 0.95, 0.1),
        ({"volatility_of_variance": 0.02, "variance": 0.09, "correlation": 0.5}, 1, 2),
    ],
)
@pytest.mark.slow
def test_heston_puts_match_fourier_integrals(changes, strike, term):
    keys = HESTON | changes
    figures = value(scenario(keys, put(strike=strike, term=term), [hedger("delta")]))
    assert value_and_hedges(figures) == pytest.approx(fourier.heston_put(keys, strike, term), 2e-3)
    risk = fourier.heston_put_risk(keys, strike, term, 200 / min(term, 1) ** 0.5, 100)
    assert figures["intrinsic_risk"] == pytest.approx(risk, 2e-3)


def test_hestons_paths_are_sound_far_from_the_feller_condition():
    keys = HESTON | {"volatility_of_variance": 1.0, "mean_reversion": 0.5, "correlation": -0.9}
    quotes = list(
        Study(load(scenario(keys))).market.quotes(Clock(1, 3), range(60_000), RandomStreams(1))
    )
    assert min(quote.factors["variance"].min() for quote in quotes) == 0
    assert_mean(quotes[-1].factors["variance"], 0.04, cap=0.001)
    payoffs = np.maximum(1 - quotes[-1].spot, 0) * quotes[-1].discount
    assert_mean(payoffs, fourier.heston_put(keys, 1, 3)[0], cap=0.001)


def test_the_binomial_term_insurance_matches_sums_over_the_tree():
    """A death is paid at the end of its step, with the guarantee of that date."""
    keys = BINOMIAL | {"probability_up": 0.6, "dividend_yield": 0.02}
    book = policy("term-insurance", lives=1, mortality=0.5, term=1, guarantee_growth=0.1)
    figures = value(scenario(keys, book))
    chance = (1.001 * np.exp(-0.02 / 12) - 0.97) / 0.07

    def worth(spot, start, power=1):
        total = 0.0
        for step in range(max(start, 1), 13):
            ups = np.arange(step - start + 1)
            paid = np.maximum(spot * 1.04**ups * 0.97 ** ups[::-1], np.exp(0.1 * step / 12))
            dying = np.exp(-0.5 * (step - 1) / 12) - np.exp(-0.5 * step / 12)
            total += dying * binom.pmf(ups, step - start, chance) @ (paid / 1.001**step) ** power
        return total

    gains = 0.07 * np.exp(0.02 / 12) / 1.001
    assert figures["value"] == pytest.approx(worth(1, 0), 1e-9)
    assert figures["hedge"] == pytest.approx((worth(1.04, 1) - worth(0.97, 1)) / gains, 1e-9)
    assert figures["unhedged_variance"] == pytest.approx(worth(1, 0, 2) - worth(1, 0) ** 2, 1e-4)


def test_a_binomial_option_is_replicated_on_every_path():
    run = scenario(BINOMIAL | {"probability_up": 0.6, "dividend_yield": 0.02}, put())
    assert np.abs(outcomes(run)["risk-minimizing"]["error"]).max() < 1e-12


@pytest.mark.parametrize(
    "keys",
    [BINOMIAL | {"probability_up": 0.56}, TIME_DEPENDENT | {"drift": [[1, 0.1], [2, 0.2]]}],
    ids=samples.name,
)
def test_mean_variance_meets_its_residual_variance(keys):
    ticks = 12 if keys["model"] == "binomial" else 100
    book = policy(age=85, term=2, lives=10)
    run = scenario(keys, book, [hedger("mean-variance")], paths=25_000, ticks_per_year=ticks)
    wanted = value(run)["hedgers"]["mean-variance"]["residual_variance"]
    assert_variance(outcomes(run)["mean-variance"]["error"], wanted, cap=0.04)


def test_time_dependent_coefficients_act_through_their_averages():
    figures = value(scenario(TIME_DEPENDENT, put(term=3), []))
    rate = (2 * 0.03 + (5 * 0.04 - 2 * 0.03) / 3) / 3
    volatility = np.sqrt((0.4 * 0.3**2 + 2.6 * 0.15**2) / 3)
    low, middle, high = put_value(np.array([0.9999, 1, 1.0001]), 1, rate, volatility, 3)
    assert figures["value"] == pytest.approx(middle, 5e-4)
    assert figures["hedge"] == pytest.approx((high - low) / 0.0002, 5e-4)


def test_local_volatility_matches_the_square_root_diffusion():
    """With a volatility of σ / √S and no interest, a put has a closed form."""
    levels = np.geomspace(0.05, 5, 400)
    surface = {"levels": levels.tolist(), "volatilities": (0.2 / np.sqrt(levels)).tolist()}
    figures = value(scenario({"model": "local-volatility", "rate": 0} | surface, put(term=2), []))
    spots, scale = np.array([0.9999, 1, 1.0001]), 4 / (0.2**2 * 2)
    low, middle, high = ncx2.sf(scale * spots, 2, scale) - spots * ncx2.cdf(scale, 4, scale * spots)
    assert figures["value"] == pytest.approx(middle, 5e-4)
    assert figures["hedge"] == pytest.approx((high - low) / 0.0002, 5e-4)
