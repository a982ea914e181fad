"""Good-deal prices against closed forms and other methods, and the surplus in the loop."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from markets import InputError, InputWarning
from runs import load, value
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    black_scholes,
    g82m_hazard,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

MARKET = black_scholes(drift=0.07)
OWN, SHARPE = 0.2, 0.45
REWARD = np.sqrt(SHARPE**2 - OWN**2)
UNTRADED = MARKET | {
    "model": "basis-risk",
    "untraded": {"drift": 0.05, "volatility": 0.25, "correlation": 0.6},
}
FACTOR = {"volatility": 0.2, "reversion": 0.15}
DELONG = black_scholes(spot=100.0, drift=0.05, volatility=0.1, rate=0.02)
SURRENDER = policy(
    lives=1,
    term=1,
    mortality="none",
    guarantee=100.0,
    guarantee_growth=0.02,
    lapse={"base": 0.15, "slope": 0.1},
)
COARSE = {"solver": {"fineness": 0.25}}


def good_deal(book, market=MARKET, sharpe=SHARPE, **keys):
    return scenario(market, book, [hedger("good-deal", sharpe=sharpe)], **keys)


def opening(*arguments, **keys):
    """The hedger's figures, and its margin above the book's value."""
    figures = value(good_deal(*arguments, **keys))
    own = figures["hedgers"]["good-deal"]
    return own | {"margin": own["price"] - figures["value"], "ratio": figures["hedge"]}


@pytest.mark.parametrize(
    ("slope", "sharpe", "price"),
    [(0.1, 0.35, 103.41228), (0.1, 0.45, 103.68463), (10.0, 0.45, 100.00078)],
)
@pytest.mark.slow
def test_the_surrender_option_agrees_with_finite_differences(slope, sharpe, price):
    found = opening(SURRENDER | {"lapse": {"base": 0.15, "slope": slope}}, DELONG, sharpe)
    assert found["price"] == pytest.approx(price, rel=3e-6)
    assert found["arbitrage_free"]


@pytest.mark.parametrize("drift", [0.07, -0.01])
def test_one_survival_benefit_has_the_price_and_hedge_of_delongs_example_5_1(drift):
    found = opening(policy(lives=1, mortality=0.25), black_scholes(drift=drift))
    alive = np.exp(-(0.25 - REWARD * 0.5) * 5)

    def price(spot):
        return alive * (spot + put_value(spot, 1, 0.03, 0.2, 5))

    delta = (price(1.0001) - price(0.9999)) / 0.0002
    speculation = (drift - 0.03) / 0.04 / REWARD * price(1) * 0.5
    assert found["price"] == pytest.approx(price(1), rel=5e-5)
    assert found["hedge"] == pytest.approx(delta + speculation, rel=1e-4)


def test_one_deferred_death_benefit_has_the_price_of_delongs_example_5_2():
    book = policy("term-insurance", settle="maturity", lives=1, mortality=0.01, guarantee=0)
    wanted = 1 - np.exp(-(0.01 + REWARD * 0.1) * 5)
    assert opening(book)["price"] == pytest.approx(wanted, rel=2e-5)


def by_every_count(lives, death=0.0, annuity=0.0, survival=0.0, lapse=0.0):
    """The price of fixed sums, from one ordinary differential equation for each count."""
    counts = np.arange(lives + 1)

    def change(time, prices):
        hazard, released = g82m_hazard(70 + time), np.diff(prices, prepend=0)
        mean = counts * (annuity + hazard * (death - released) - lapse * released)
        variance = counts * (hazard * (death - released) ** 2 + lapse * released**2)
        return 0.03 * prices - mean - REWARD * np.sqrt(variance)

    return solve_ivp(change, (10, 0), survival * counts, rtol=1e-9, atol=1e-9).y[-1, -1]


@pytest.mark.filterwarnings("ignore:the good-deal price")
@pytest.mark.parametrize("lives", [3, 40, 1000])
@pytest.mark.parametrize(
    ("product", "sums"),
    [
        ({"type": "annuity"}, {"annuity": 1.0}),
        ({"type": "term-insurance", "premium_rate": 0.06}, {"death": 1.0, "annuity": -0.06}),
        ({"type": "endowment", "lapse": 0.1}, {"death": 1.0, "survival": 1.0, "lapse": 0.1}),
    ],
    ids=["annuity", "term insurance", "endowment with lapses"],
)
def test_a_cohort_agrees_with_the_equations_for_every_count(lives, product, sums):
    found = opening(policy(lives=lives, age=70, term=10, guarantee=0, fixed=1) | product)
    assert found["price"] == pytest.approx(
        by_every_count(lives, **sums), abs=1e-4 * found["margin"]
    )


def test_the_margin_of_many_lives_grows_as_their_square_root():
    small, large = (opening(policy(lives=n), **COARSE)["margin"] for n in (10**6, 10**10))
    assert large / small == pytest.approx(100, rel=0.005)


def test_with_a_mortality_factor_the_margin_for_each_life_stays():
    # In the limit the factor gains the drift −reward × volatility × √Y. Simulate that instead.
    book = policy(lives=10**9, mortality=0.05, guarantee=0, fixed=np.exp(0.15))
    found = opening(book, stochastic_mortality=FACTOR, **COARSE)["price"] / 10**9
    shocks, step = np.random.default_rng(1).normal(size=(250, 10_000)), 0.02
    level, gathered = np.ones(20_000), 0.0
    for shock in np.hstack([shocks, -shocks]):
        move = 0.15 * (1 - level) * step + 0.2 * np.sqrt(level * step) * (
            shock - REWARD * step**0.5
        )
        gathered, level = gathered + (level + move / 2) * step, np.abs(level + move)
    sample = np.exp(-0.05 * gathered).reshape(2, -1).mean(axis=0)
    assert_mean(sample, found, cap=1e-4, bias=1.5e-4)
    assert found > np.exp(-0.25) + 0.02


@pytest.mark.parametrize("quantity", [1, -1])
def test_a_put_on_an_untraded_index_has_black_scholes_price_with_a_changed_drift(quantity):
    found = opening(put(quantity=quantity), UNTRADED)
    drift = 0.05 - 0.6 * 0.25 * OWN - quantity * REWARD * 0.25 * 0.8

    def price(spot):
        return quantity * put_value(spot, 1, 0.03, 0.25, 1, 0.03 - drift)

    delta = (price(1.0001) - price(0.9999)) / 0.0002
    hedge = (0.6 * delta + OWN / REWARD * 0.8 * abs(delta)) * 0.25 / 0.2
    assert found["price"] == pytest.approx(price(1), rel=2e-4)
    assert found["hedge"] == pytest.approx(hedge, rel=1e-3)


@pytest.mark.parametrize("fixed", [0.0, 0.5])
def test_one_life_with_a_ratchet_is_reserved_for_as_if_it_died_more_slowly(fixed):
    book = policy(lives=1, term=3, ratchet="yearly", mortality=0.25, fixed=fixed)
    keys = good_deal(book, black_scholes(), REWARD, solver={"fineness": 0.5})
    keys["hedgers"].append(hedger(basis={"mortality": 0.25 - REWARD * 0.5}))
    ledger = tables(keys)["ledger"]
    loaded, slower = (ledger[ledger.hedger == name] for name in ("good-deal", "risk-minimizing"))
    np.testing.assert_allclose(loaded.reserve, slower.reserve, rtol=1e-3)
    np.testing.assert_allclose(loaded.position, slower.position, atol=0.01)


def test_options_on_the_traded_index_add_no_margin():
    assert opening(put())["margin"] == pytest.approx(0, abs=1e-12)
    alone, mixed = (opening(book, **COARSE) for book in (policy(), [put(), policy(), put(term=2)]))
    assert mixed["margin"] == pytest.approx(alone["margin"])


def surplus_moves(keys):
    ledger = tables(keys | {"record": keys["paths"]})["ledger"]
    wide = ledger.pivot(index="time", columns="path", values=["cost", "spot"])
    return -np.diff(wide["cost"], axis=0), wide["spot"].to_numpy()


@pytest.mark.parametrize(
    ("book", "market", "keys"),
    [
        (policy("endowment", lives=2000, death_guarantee=3.0, term=2), MARKET, {}),
        (SURRENDER | {"lives": 1000, "guarantee": 130.0, "term": 2}, DELONG, {}),
        (policy(lives=1000, age=80, term=2, guarantee=0), MARKET, {"stochastic_mortality": FACTOR}),
        (policy(lives=1000, term=2, guarantee=0.5), UNTRADED, {}),
    ],
    ids=["deaths", "lapses", "mortality factor", "untraded index"],
)
@pytest.mark.slow
def test_the_surplus_earns_the_stated_sharpe_ratio(book, market, keys):
    keys = good_deal(book, market, paths=6000, ticks_per_year=96, **keys, solver={"fineness": 0.5})
    moves, spots = surplus_moves(keys)
    # The ratio holds at each instant, so compare paths that stand alike, in the first year.
    alike = np.take_along_axis(moves, np.argsort(spots[:-1], axis=1), axis=1)[:96].reshape(-1, 600)
    ratios = alike.mean(axis=1) / alike.std(axis=1, ddof=1) * np.sqrt(96)
    assert_mean(ratios, SHARPE, cap=0.015, bias=0.01)


def test_the_margin_is_in_the_price_and_the_reserve_and_is_gone_at_the_term():
    keys = good_deal(policy(ratchet="yearly", term=2), **COARSE)
    keys["hedgers"].append(hedger())
    found, margin = tables(keys), opening(keys["policies"], **COARSE)["margin"]
    reserves = found["ledger"].groupby(["hedger", "time"], observed=True).reserve.mean()
    margins = (reserves["good-deal"] - reserves["risk-minimizing"]).to_numpy()
    assert margins[0] == pytest.approx(margin, rel=1e-3)
    assert (np.diff(margins) < 0).all()
    assert margins[-1] == 0


def test_margins_that_are_kept_at_fewer_nodes_trade_alike(monkeypatch):
    keys = good_deal(policy(term=1, lives=1000))
    whole = outcomes(keys)["good-deal"]["error"]
    monkeypatch.setattr("policies.measures.good_deal._MAX_BYTES", 3e6)
    gaps = np.abs(outcomes(keys)["good-deal"]["error"] - whole)
    assert 0 < gaps.max() < 0.003 * whole.std()
    monkeypatch.setattr("policies.measures.good_deal._MAX_BYTES", 1e5)
    with pytest.raises(InputError, match="too much memory"):
        outcomes(keys)


def test_it_trades_on_history_with_a_model_as_its_basis(tmp_path):
    prices = write_series(tmp_path / "prices.csv", *weekday_prices())
    market = {"model": "history", "prices": prices, "rate": 0.03, "windows": "yearly"}
    keys = {"market": market, "policies": policy(term=2, lives=1000), **COARSE}
    found = outcomes(keys | {"hedgers": [hedger("good-deal", sharpe=SHARPE, basis=MARKET)]})
    wanted = opening(keys["policies"], **COARSE)["price"]
    assert found["good-deal"]["price"] == pytest.approx(wanted)
    with pytest.raises(InputError, match="Black–Scholes market with a known drift"):
        outcomes(keys | {"hedgers": [hedger("good-deal", sharpe=1, basis={"volatility": 0.2})]})


def test_a_solved_simulation_can_be_sent_to_a_worker():
    keys = good_deal(policy(term=1, lives=1000), UNTRADED, stochastic_mortality=FACTOR, **COARSE)
    simulation = Study(load(keys)).simulation
    sent = pickle.loads(pickle.dumps(simulation))
    here, there = (each.run(0).outcomes[0]["error"] for each in (simulation, sent))
    np.testing.assert_array_equal(here, there)


def test_arbitrage_is_warned_of_just_where_delongs_bound_fails():
    book = policy(lives=1, mortality=REWARD**2)
    assert opening(book, sharpe=SHARPE - 0.001, **COARSE)["arbitrage_free"]
    with pytest.warns(InputWarning, match="not free of arbitrage"):
        found = opening(book, sharpe=SHARPE + 0.01, **COARSE)
    assert not found["arbitrage_free"]
    assert found["price"] > 1 + put_value(1, 1, 0.03, 0.2, 5)


@pytest.mark.parametrize(
    "book",
    [
        policy("term-insurance", lives=1, guarantee=0),
        policy("endowment", lives=1, guarantee=0, lapse=0.01),
        policy(lives=0),
    ],
    ids=["a death costs", "nothing is at risk", "no lives"],
)
def test_no_sharpe_is_too_high_where_no_exit_is_a_gain(book):
    assert opening(book, sharpe=2, **COARSE)["arbitrage_free"]


def test_the_markets_own_sharpe_ratio_gives_no_margin():
    with pytest.warns(InputWarning, match="market's own"):
        found = opening(SURRENDER, DELONG, 0.3)
    assert found["margin"] == pytest.approx(0, abs=1e-6)
    assert found["hedge"] == pytest.approx(found["ratio"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (good_deal(policy(), sharpe=0.19), "sharpe = 0.19 is below the market's own"),
        (good_deal(policy(), black_scholes(drift=-0.07)), "below the market's own"),
        (good_deal([policy(), policy(age=50)]), "one cohort"),
        (good_deal(policy("disability-income", disablement=0.1, recovery=0.1)), "disability"),
        (good_deal([policy(), put()], UNTRADED), "one policy"),
        (good_deal(policy("term-insurance", settle="maturity"), UNTRADED), "nothing further"),
        (scenario(hedgers=[hedger("good-deal", sharpe=1, information="none")]), '"live"'),
    ],
)
def test_what_the_theory_does_not_cover_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        value(keys)


@given(
    st.sampled_from(["pure-endowment", "term-insurance", "endowment", "annuity"]),
    st.integers(1, 10**6),
    st.floats(0.001, 50),
    st.floats(0.25, 1.0),
)
@pytest.mark.slow
def test_the_margin_rises_with_the_sharpe_ratio(product, lives, hazard, sharpe):
    book = policy(product, lives=lives, term=1, mortality=hazard, fixed=1.0)
    hedgers = [hedger("good-deal", name=str(n), sharpe=sharpe * n) for n in (1, 2)]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        desks = Study(load(scenario(MARKET, book, hedgers, paths=1, solver={"fineness": 0.1})))
        low, high = (each["loading"][0] for each in desks.simulation.run(0).outcomes)
    assert high <= low <= 0
