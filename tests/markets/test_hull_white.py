import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from agents.book_state import BookState
from markets import InputError
from markets.core.curve import Curve
from markets.core.rate_factor import RateFactor
from policies.pool import Pool
from runs import load, value
from runs.studies.study import Study
from tests.markets import samples
from tests.markets.rates_support import CURVE, HULL_WHITE, history, marks, on_curve, quotes
from tests.support import (
    assert_mean,
    assert_variance,
    hedger,
    outcomes,
    policy,
    put,
    scenario,
)

FORWARDS = Curve.of_zero_rates(*zip(*CURVE, strict=True))
BOND = {"bond": {"type": "zero-bond", "term": 5}}
BOTH = hedger(name="both", instruments=["index", "bond"])


def random_rates(policies=None, hedgers=(), market=None, rates=None, **keys):
    keys = {"stochastic_rates": HULL_WHITE | (rates or {})} | keys
    return scenario(market or on_curve(), policies or put(term=5), list(hedgers), **keys)


def worth(keys):
    study = Study(load(keys | {"hedgers": [hedger("none")]}))
    clock = study.market.clock(12)
    (desk,) = study.desks(study.book, clock)
    today, valuation = desk.valuation.today, desk.valuation
    return BookState.expected(valuation, 1).follow(today).sensitivities(today, valuation)


@given(st.floats(0, 3) | st.floats(0, 1e-3), st.floats(1e-3, 60))
def test_a_bonds_volatility_is_the_integral_of_its_duration(reversion, term):
    factor = RateFactor(reversion, 0.01)
    for power, mean in enumerate(factor.bond_volatility(term), 1):
        total = quad(lambda left, p=power: (0.01 * factor.duration(left)) ** p, 0, term, epsabs=0)[
            0
        ]
        assert mean * term == pytest.approx(total, rel=1e-7)


def test_bond_prices_agree_with_quantlib():
    curve = ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), 0.03, ql.Actual365Fixed())
    )
    model, factor = ql.HullWhite(curve, 0.08, 0.012), RateFactor(0.08, 0.012)
    for time, term, level in (0.0, 10.0, 0.0), (3.0, 7.0, 0.02), (20.0, 30.0, -0.04):
        short = 0.03 + factor.zero_rate(level, time, 0.0)
        own = np.exp(-term * (0.03 + factor.zero_rate(level, time, term)))
        assert own == pytest.approx(model.discountBond(time, time + term, short), rel=1e-9)


@pytest.mark.parametrize("reversion", [0.0, 0.3])
def test_discount_factors_give_back_the_curve_even_with_yearly_ticks(reversion):
    rates = {"reversion": reversion, "volatility": 0.02, "correlation": 0.6}
    path = quotes(random_rates(put(term=10), rates=rates, paths=100_000, ticks_per_year=1))
    for year in 1, 4, 10:
        wanted = np.exp(-FORWARDS.integral(0, year))
        assert_mean(path[year].discount, wanted, cap=1e-3)
        later = path[year].discount * path[year].curve.discount(5)
        assert_mean(later, np.exp(-FORWARDS.integral(0, year + 5)), cap=2e-3)
        assert_mean(path[year].discount * path[year].spot, 1.0, cap=3e-3)
    assert_variance(np.log(path[1].discount), RateFactor(reversion, 0.02).bond_volatility(1)[1])
    paid = path[10].discount * np.maximum(1 - path[10].spot, 0)
    assert_mean(paid, worth(random_rates(put(term=10), rates=rates))["value"][0], cap=1e-3)


def test_a_put_has_quantlibs_price():
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2021)
    days = ql.Actual365Fixed()
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.03, 0.01)
    )
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.18, days)
    )
    index = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(1.0)), dividend, rate, volatility
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 1.1), ql.EuropeanExercise(today + 3650)
    )
    option.setPricingEngine(
        ql.AnalyticBSMHullWhiteEngine(-0.25, index, ql.HullWhite(rate, 0.08, 0.012))
    )
    market = on_curve(yield_curve=0.03, dividend_yield=0.01)
    keys = random_rates(put(term=10, strike=1.1), market=market)
    assert worth(keys)["value"] == pytest.approx(option.NPV(), rel=1e-8)


@pytest.mark.parametrize(
    ("term", "rates", "allocation"),
    [
        (10, {}, {"index": 1.0}),
        pytest.param(
            40,
            {"reversion": 0.02, "volatility": 0.01, "correlation": 0.5},
            {"index": 1.0},
            marks=pytest.mark.slow,
        ),
        (10, {"correlation": -0.6}, {"index": 0.4, "other": 0.6}),
    ],
)
def test_the_grid_agrees_with_the_formula(monkeypatch, term, rates, allocation):
    top_up = policy(benefit="top-up", lives=1, age=30, term=term, guarantee=1.2, fund=1.0)
    other = {"other": {"volatility": 0.25, "correlation": 0.5}}
    keys = random_rates(top_up | {"allocation": allocation}, rates=rates, indices=other)
    greeks = "value", "delta", "ratio", "factor:rates"
    exact = worth(keys)
    wanted = [exact[greek] for greek in greeks]
    assert exact.bumped("ratio") == pytest.approx(exact["ratio"], rel=2e-3)
    monkeypatch.setattr(Pool, "_separable", False)
    solved = worth(keys)
    np.testing.assert_allclose([solved[greek] for greek in greeks], wanted, rtol=5e-3)


@pytest.mark.parametrize(
    "product", [put(term=7), pytest.param(policy("term-insurance", term=7), marks=pytest.mark.slow)]
)
def test_rho_key_rates_and_vega_are_those_of_fresh_values(product):
    terms = [1, 2, 3, 5, 7, 10, 20, 30]
    rates = np.array([FORWARDS.mean(0, term) for term in terms])

    def fresh(moves=0.0, volatility=0.18):
        curve = np.column_stack([terms, rates + moves]).tolist()
        return worth(
            random_rates(product, market=on_curve(yield_curve=curve, volatility=volatility))
        )

    def slope(**move):
        up, down = (fresh(**{k: v[side] for k, v in move.items()})["value"] for side in (0, 1))
        return (up - down) / 2e-3

    now, key = fresh(), 1e-3 * (np.array(terms) == 7)
    assert now["rho"] == pytest.approx(slope(moves=(1e-3, -1e-3)), rel=1e-3)
    assert now["rho:7"] == pytest.approx(slope(moves=(key, -key)), rel=1e-3)
    assert now["vega"] == pytest.approx(slope(volatility=(0.181, 0.179)), rel=3e-3)


@pytest.mark.slow
def test_the_bond_removes_the_risk_that_the_index_leaves():
    keys = random_rates(hedgers=[hedger(name="alone"), BOTH], instruments=BOND, paths=4000)
    errors = {
        name: each["error"] for name, each in outcomes(keys | {"ticks_per_year": 400}).items()
    }
    left = value(keys)["financial_risk"]
    assert_variance(errors["alone"] - errors["both"], left, cap=0.06, bias=0.01)
    assert errors["both"].var() < left / 20


@pytest.mark.slow
def test_a_ratchet_is_hedged_on_the_grid_with_the_variances_of_theory():
    ratchet = policy(benefit="top-up", lives=1, fund=1.0, mortality="none", ratchet="yearly")
    hedgers = [hedger("none", name="none"), hedger(name="alone"), BOTH]
    keys = random_rates(ratchet, hedgers, instruments=BOND, paths=8000, ticks_per_year=100)
    errors, theory = {name: each["error"] for name, each in outcomes(keys).items()}, value(keys)
    assert_mean(errors["both"], 0.0, cap=2e-4)
    assert_variance(errors["none"], theory["unhedged_variance"], cap=0.04)
    assert_variance(errors["alone"] - errors["both"], theory["financial_risk"], cap=0.06, bias=0.02)


@pytest.mark.parametrize(
    "instrument",
    [
        {"type": "zero-bond", "term": 2},
        {"type": "zero-bond", "term": 10, "roll": "quarterly"},
        {"type": "swap", "term": 1.75, "payments_per_year": 2},
        {"type": "swap", "term": 10, "roll": 3, "payments_per_year": 4},
        {"type": "future", "term": 5, "index": "other"},
        {"type": "put", "term": 3, "roll": "yearly"},
    ],
    ids=str,
)
def test_discounted_gains_have_mean_zero_across_rolls(instrument):
    rates = {"volatility": 0.025, "correlation": 0.7}
    other = {"other": {"volatility": 0.1, "correlation": -0.8}}
    keys = random_rates(rates=rates, instruments={"it": instrument}, indices=other, paths=20_000)
    assert_mean(sum(mark.gain for mark in marks(keys, "it")), 0.0, cap=3e-3)


def test_a_futures_price_is_the_mean_of_the_index():
    rates = {"reversion": 0.0, "volatility": 0.02, "correlation": 0.7}
    other = {"other": {"volatility": 0.1, "correlation": -0.8}}
    for index in "index", "other":
        future = {"it": {"type": "future", "term": 10, "index": index}}
        keys = random_rates(put(term=10), rates=rates, instruments=future, indices=other)
        first, *_, last = marks(keys | {"paths": 50_000, "ticks_per_year": 1}, "it")
        assert_mean(last.quote.index(index).spot, first.price[0], cap=0.01)


def test_an_index_that_jumps_is_not_valued():
    with pytest.raises(InputError, match="only a lognormal or a heston index"):
        outcomes(random_rates(hedgers=[hedger()], market=samples.MERTON))


@pytest.mark.parametrize("market", [samples.HESTON, samples.MERTON], ids=samples.name)
def test_other_indices_are_simulated_and_hedged_on_a_volatility(market):
    hedgers = [hedger("none", name="none"), BOTH]
    hedgers = [each | {"basis": {"volatility": 0.2}} for each in hedgers]
    found = outcomes(random_rates(hedgers=hedgers, market=market, instruments=BOND, paths=2000))
    assert found["both"]["error"].std() < 0.6 * found["none"]["error"].std()
    assert_mean(found["both"]["error"] - found["none"]["error"], 0.0, cap=5e-3)


@pytest.mark.parametrize(
    "keys",
    [
        hedger("mean-variance"),
        hedger("variance-principle", loading=1),
        hedger("quantile", probability=0.9),
        hedger("good-deal", sharpe=0.3),
        hedger("superhedge"),
        hedger("reinsurance"),
    ],
    ids=lambda keys: keys["criterion"],
)
def test_a_criterion_whose_theory_needs_known_rates_is_refused(keys):
    with pytest.raises(InputError, match=r"rates|Black–Scholes"):
        outcomes(random_rates(policy(), [keys]))


def test_bad_keys_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="it is absolute"):
        value(random_rates(rates={"volatility": 1.2}))
    with pytest.raises(InputError, match=r"correlation: .* no Brownian motion"):
        value(random_rates(market=samples.BINOMIAL))
    with pytest.raises(InputError, match=r"market\.curves"):
        value(history(tmp_path) | {"stochastic_rates": HULL_WHITE})
