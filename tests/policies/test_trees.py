"""Each policy's own tree against the solver's grid, and against a closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.basis import Basis, Valuation
from markets.core.errors import InputError
from markets.core.random_streams import RandomStreams
from policies.book import Book
from policies.measures.appraisal import fair_fee, fair_terms, worth
from policies.valuers.choice import Valuer
from runs import load
from runs.studies.by_policy import policy_figures
from runs.studies.study import Study
from tests.support import put_value, weekday_prices, write_series

MARKET = {"model": "black-scholes", "rate": 0.03, "volatility": 0.2, "dividend_yield": 0.01}
CURVE = {"model": "black-scholes", "volatility": 0.15, "yield_curve": [[1, 0.01], [8, 0.04]]}
USUAL = {"age": 68, "term": 4.25, "duration": 1.75, "mortality": "g82m", "fund": 1.0}
USUAL |= {"guarantee": 1.05, "benefit": "top-up", "lives": 1}
DYNAMIC = {"base": 0.08, "dynamic": True}
DRAWING = {"type": "gmwb", "withdrawal_rate": 0.2}
PRODUCTS = {
    "ratchet": {"type": "endowment", "ratchet": "yearly", "rider_fee": 0.01, "lapse": 0.05},
    "anniversary next week": {"type": "gmab", "ratchet": "yearly", "guarantee": 1.0}
    | {"duration": 1.98, "term": 3.02},
    "term just after a step-up": {"type": "gmab", "ratchet": "yearly", "term": 2.3},
    "fee on the base": {"type": "endowment", "ratchet": "yearly", "rider_fee": 0.01}
    | {"rider_fee_on": "base"},
    "fee on dates": {"type": "gmdb", "rider_fee": 0.02, "rider_fees_per_year": 4},
    "premiums and a ratchet": {"type": "endowment", "benefit": "whole", "ratchet": "yearly"}
    | {"premium_rate": 0.1, "premiums_per_year": 2, "fixed": 0.2, "lapse": DYNAMIC, "fee": 0.01},
    "return guarantee": {"type": "gmab", "annual_return_guarantee": 0.02},
    "renewals": {"type": "gmab", "term": 1.25, "renewals": 2},
    "charges": {"type": "endowment", "lapse": DYNAMIC | {"spike": 0.2}, "guarantee_growth": 0.03}
    | {"surrender_charge": [0.06, 0.05, 0.04, 0.0], "rollup_term": 2.1},
    "withdrawals": DRAWING | {"rider_fee": 0.01, "lapse": DYNAMIC, "death_guarantee": "base"},
    "monthly, stepping up late": DRAWING
    | {"withdrawals_per_year": 12, "ratchet": "yearly", "ratchet_timing": "after"},
    "deferred": DRAWING | {"deferral": 2, "guarantee_growth": 0.05, "deposit": 0.1, "term": 6},
    "empty account": DRAWING | {"fund": 0.0},
    "income": {"type": "gmib", "guarantee_growth": 0.02, "ratchet": "yearly"},
    "savings from next year": {"type": "endowment", "deposit": 0.3, "fund": 0.0, "guarantee": 0.0},
    "fee on the base of an emptying account": DRAWING
    | {"fund": 0.4, "rider_fee": 0.02, "rider_fee_on": "base", "rider_fees_per_year": 4},
    "savings": {"type": "endowment", "deposit": 0.3, "deposits_per_year": 12, "fund": 0.0}
    | {"guarantee": 0.0, "deposit_charge": 0.03},
}
RATES = {"reversion": 0.1, "volatility": 0.015, "correlation": -0.5}
FUNDS = {
    "indices": {"bonds": {"volatility": 0.07, "correlation": 0.3}},
    "funds": {"mixed": {"index": 0.4, "bonds": 0.6}},
}


def study_of(policies, market=MARKET, **keys):
    return Study(load({"market": market, "policies": [USUAL | each for each in policies]} | keys))


def both(study, fineness, volatility=None):
    """By trees and on the grid: each policy's value, Greeks and risk-minimizing ratio."""
    clock, policies = study.market.clock(12), study.book.policies
    dynamics = Basis(volatility).valuation(study.market, study.book, clock).dynamics
    trees, found = Book(policies, 0.5), []
    assert (trees.opening(dynamics).assignment.valuers == Valuer.TREE).all()
    for book in (trees, Book(policies, fineness, shares=False)):
        valuation = Valuation(book, dynamics, clock, study.market.today(clock))
        found.append(policy_figures(valuation) | policy_figures(valuation, greeks=["ratio"]))
    return found


def agree(trees, grid, names, **wider):
    for name, column in grid.items():
        kind = name.partition(":")[0]
        usual = {"value": 1.5e-4, "theta": 3e-4, "gamma": 0.01, "vega": 5e-3, "rho": 5e-3}
        tolerance = (usual | wider).get(kind, 5e-4)
        errors = np.abs(trees[name] - column) - (kind == "gamma") * 0.01 * np.abs(column)
        assert errors.max() < tolerance, (name, dict(zip(names, errors.round(5), strict=True)))


@pytest.mark.parametrize("market", [pytest.param(MARKET, marks=pytest.mark.slow), CURVE])
def test_trees_agree_with_the_grid_on_every_product(market):
    """With a monthly fee on the base, the grid's own rho settles only on finer nodes."""
    others = {name: each for name, each in PRODUCTS.items() if name != "fee on the base"}
    agree(*both(study_of(others.values(), market), 1.0), others)
    agree(*both(study_of([PRODUCTS["fee on the base"]], market), 3.0), ["fee on the base"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [FUNDS, FUNDS | {"stochastic_rates": RATES}], ids=["funds", "hull-white"]
)
def test_trees_agree_with_the_grid_on_funds_and_under_random_rates(keys):
    names = ["ratchet", "withdrawals", "income"]
    policies = [PRODUCTS[name] | {"allocation": "mixed"} for name in names]
    agree(*both(study_of(policies, CURVE, **keys), 1.0), names)


@pytest.mark.parametrize("keys", [{}, {"stochastic_rates": RATES}])
def test_premiums_that_lapse_with_the_account_have_trees_and_the_grids_value(keys, monkeypatch):
    """The level premium rests on them, though none of them holds the fund."""
    study = study_of([PRODUCTS["withdrawals"], PRODUCTS["premiums and a ratchet"]], **keys)
    today = study.market.dynamics, study.market.today(study.clock)
    monkeypatch.setattr("policies.measures.appraisal.fair_fee", lambda *_: None)
    grid = fair_terms(Book(study.book.policies, 0.5, shares=False), *today, 1.0)
    monkeypatch.delattr("policies.pool.on_the_grid")
    trees = fair_terms(Book(study.book.policies, 0.5), *today, 1.0)
    assert trees.single_premium == pytest.approx(grid.single_premium, rel=2e-4)
    assert trees.level_premium == pytest.approx(grid.level_premium, rel=2e-4)


def test_a_death_benefit_on_a_wild_fund_is_within_two_basis_points_of_the_grid():
    """It is paid for decades, by which time the nodes have moved apart."""
    policy = {"type": "gmdb", "age": 70, "term": 30, "ratchet": "yearly", "rider_fee": 0.01}
    policy |= {"rider_fee_on": "base", "rider_fees_per_year": 4, "guarantee": 1.4, "lapse": DYNAMIC}
    study = study_of([policy], MARKET | {"volatility": 0.35})
    dynamics, policies = study.market.dynamics, study.book.policies
    tree, grid = (
        worth(book, dynamics, study.market.today(study.clock)).value
        for book in (Book(policies, 0.5), Book(policies, 2, shares=False))
    )
    assert tree == pytest.approx(grid, abs=2e-4)


@pytest.mark.filterwarnings("ignore:curves.csv")
def test_trees_agree_with_simulation_on_a_history_of_curves(tmp_path):
    dates, prices = weekday_prices()
    curves = tmp_path / "curves.csv"
    curves.write_text("Date,1 Yr,3 Yr,30 Yr\n" + "".join(f"{day},1.5,3.0,4.5\n" for day in dates))
    market = {"model": "history", "spot": 1.0, "windows": "once", "curves": str(curves)}
    market |= {"prices": write_series(tmp_path / "prices.csv", dates, prices)}
    names = ["ratchet", "withdrawals", "income", "savings"]
    study = study_of([PRODUCTS[name] | {"term": 2.25} for name in names], market)
    sampled = {"delta": 1.5e-3, "ratio": 1.5e-3, "gamma": 0.1, "theta": 0.003}
    agree(*both(study, 2.0, volatility=0.2), names, **sampled)


@pytest.mark.parametrize("keys", [{}, {"stochastic_rates": RATES}], ids=["known", "hull-white"])
def test_many_funds_are_blends_of_a_few(keys):
    indices = {
        "bonds": {"volatility": 0.07, "correlation": 0.3, "dividend_yield": 0.02},
        "world": {"volatility": 0.25, "correlation": -0.2},
    }
    shares = np.random.default_rng(1).dirichlet(np.ones(3), 7).tolist()
    mixes = [dict(zip(["index", *indices], each, strict=True)) for each in shares]
    products = [PRODUCTS["ratchet"], {"type": "endowment"}]
    policies = [each | {"allocation": mix} for each in products for mix in mixes]
    study = study_of(policies, CURVE, indices=indices, **keys)

    def figures(some):
        today, book = study.market.today(study.clock), Book(some)
        valuation = Valuation(book, study.market.dynamics, study.clock, today)
        return policy_figures(valuation) | policy_figures(valuation, greeks=["ratio"])

    blended, apart = figures(study.book.policies), figures(study.book.policies[::7])
    for name, column in apart.items():
        assert blended[name][::7] == pytest.approx(column, abs=1e-7), name


@given(st.floats(0.0, 0.6), st.floats(0.02, 30), st.floats(0.5, 2))
def test_a_fee_on_dates_leaves_a_put_on_fewer_units(volatility, term, guarantee):
    fee = {"rider_fee": 0.02, "rider_fees_per_year": 1, "duration": 1 - term % 1, "term": term}
    policy = fee | {"type": "gmab", "mortality": "none", "guarantee": guarantee}
    study = study_of([policy], MARKET | {"volatility": volatility, "dividend_yield": 0.0})
    (contract,) = policies = study.book.policies
    kept = 0.98 ** len(contract.account.dates())
    # The last fee is taken at the term, after the top-up is worked out.
    wanted = put_value(kept / 0.98, guarantee, 0.03, max(volatility, 1e-9), term) - (1 - kept)
    found = worth(Book(policies), study.market.dynamics, study.market.today(study.clock))
    assert found.value == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("correlation", [-0.9, -0.4, 0.0, 0.9])
@pytest.mark.parametrize(("reversion", "volatility"), [(0.3, 0.1), (0.03, 0.2), (0.1, 0.05)])
def test_under_random_rates_a_dated_guarantee_has_blacks_price(reversion, volatility, correlation):
    rates = {"reversion": reversion, "volatility": 0.012, "correlation": correlation}
    plain = {"type": "gmab", "guarantee_growth": 0.02, "term": 30, "age": 35}
    dated = plain | {"rider_fees_per_year": 1}
    study = study_of([plain, dated], MARKET | {"volatility": volatility}, stochastic_rates=rates)
    basis = Basis().valuation(study.market, Book(study.book.policies, 0.5), study.clock)
    by_formula, by_tree = policy_figures(basis, greeks=())["value"]
    assert by_formula != by_tree == pytest.approx(by_formula, abs=2e-4)


def along_paths(study, *books):
    """At each tick, the quote and each book's figures, with the lives that the first one draws."""
    clock, model, streams = study.clock, study.market.dynamics, RandomStreams(1)
    books = [book.on(clock) for book in books]
    lives = books[0].drawn(clock, streams, np.zeros(200, bool))
    reserves = [book.reserves(model, clock) for book in books]
    for quote in study.market.quotes(clock, range(200), streams):
        for each in lives:
            each.follow(quote)
        yield quote, *(each.evaluate(quote, lives).figures for each in reserves)


def in_run(study):
    """Whether a run reads trees for all of the policies."""
    reserves = study.book.reserves(study.market.dynamics, study.clock)
    return (reserves.assignment.valuers == Valuer.TREE).all()


RANDOM_RATES = FUNDS | {"stochastic_rates": RATES | {"volatility": 0.012}}


@pytest.mark.filterwarnings("ignore:a term of")
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *(pytest.param(name, {}, id=name) for name in PRODUCTS),
        *(
            pytest.param(name, RANDOM_RATES, id=f"{name}, hull-white", marks=pytest.mark.slow)
            for name in ("ratchet", "withdrawals", "empty account")
        ),
    ],
)
def test_in_a_run_trees_agree_with_the_grid_at_every_tick(name, keys):
    own = PRODUCTS[name] | {"lives": 2.5} | ({"allocation": "mixed"} if keys else {})
    study = study_of([own], CURVE, ticks_per_year=12, **keys)
    policies = study.book.policies
    assert in_run(study)
    for quote, grid, trees in along_paths(
        study, Book(policies, 1.5, shares=False), Book(policies, 0.5)
    ):
        reserve, delta, ratio, surprise = np.abs(trees - grid) / 2.5
        assert max(reserve.max(), surprise.max()) < 2e-4
        # A kink is sharpest one tick before its date.
        assert (np.maximum(delta, ratio) * quote.spot).max() < 6e-3


def test_in_a_run_under_random_rates_a_tree_gives_blacks_price_even_after_a_crash():
    put = {"type": "gmab", "mortality": "none", "term": 15, "rider_fees_per_year": 1}
    study = study_of([put], ticks_per_year=12, stochastic_rates=RATES)
    model, clock, book = study.market.dynamics, study.clock, Book(study.book.policies)
    reserves, lives = book.reserves(model, clock), book.expected(clock, 200)
    for quote in study.market.quotes(clock, range(200), RandomStreams(1)):
        if quote.tick < clock.ticks:
            black = model.lognormal(quote, left := 15 - quote.time)
            for now in (quote, quote.bumped(-2.0)):
                wanted = put_value(now.spot, 1.05, black.rate, black.volatility, left, 0.01)
                found = reserves.evaluate(now, lives).reserve / quote.discount
                assert np.abs(found - wanted).max() < 2e-4


def test_a_run_that_stops_early_reads_the_same_reserves():
    study = study_of([PRODUCTS["withdrawals"]], CURVE, ticks_per_year=52)
    book, model, whole = (
        Book(study.book.on(study.clock).policies),
        study.market.dynamics,
        study.clock,
    )
    short = whole.until(0.7)
    lives, reserves = (
        book.expected(whole, 50),
        [book.reserves(model, each) for each in (whole, short)],
    )
    for quote in study.market.quotes(short, range(50), RandomStreams(1)):
        lives[0].follow(quote)
        wanted, found = (each.evaluate(quote, lives).figures for each in reserves)
        assert found == pytest.approx(wanted, abs=5e-5)


def test_trees_that_do_not_fit_are_solved_again_to_the_same_figures():
    study = study_of([PRODUCTS["ratchet"], PRODUCTS["deferred"]], CURVE, ticks_per_year=12)
    books = [Book(study.book.policies, memory=memory) for memory in (1e9, 1e4)]
    for quote, whole, in_windows in along_paths(study, *books):
        assert np.array_equal(whole, in_windows)
        assert whole.any() or quote.time > 3


@pytest.mark.parametrize(
    "own",
    [PRODUCTS["income"], PRODUCTS["ratchet"] | {"allocation": {"bonds": 1.0}, "term": 20.25}],
    ids=["an annuity", "a quiet fund"],
)
def test_a_run_leaves_to_the_grid_what_bends_sharply_in_random_rates(own):
    assert in_run(study_of([own], ticks_per_year=12, **FUNDS))
    study = study_of([own], ticks_per_year=12, stochastic_rates=RATES, **FUNDS)
    assert not in_run(study)


def test_vegas_from_three_solves_are_those_of_solving_each_bump(monkeypatch):
    policies = [PRODUCTS[name] | {"allocation": "mixed"} for name in ("ratchet", "withdrawals")]
    study = study_of(policies, CURVE, **RANDOM_RATES)

    def figures():
        book, today = Book(study.book.policies), study.market.today(study.clock)
        return policy_figures(Valuation(book, study.market.dynamics, study.clock, today))

    sloped = figures()
    monkeypatch.setattr("policies.valuers.tree.today._Slopes.moved_to", lambda *_: None)
    for name in ("vega", "vega:bonds"):
        solved = figures()[name]
        assert not np.array_equal(sloped[name], solved)
        assert sloped[name] == pytest.approx(solved, abs=5e-4)


def test_a_fund_beyond_all_numbers_is_refused():
    study = study_of([PRODUCTS["ratchet"] | {"term": 60}], MARKET | {"volatility": 5.0})
    with pytest.raises(InputError, match="ranges too widely"):
        worth(Book(study.book.policies), study.market.dynamics, study.market.today(study.clock))


def test_the_fair_fee_from_a_sample_makes_the_whole_book_worth_nothing(monkeypatch):
    monkeypatch.setattr("policies.measures.appraisal._GUIDES", 8)
    draws = np.random.default_rng(1).uniform(size=(40, 3)).tolist()
    own = [{"fund": 1 + f, "guarantee": 1 + g / 2, "term": 5 + 10 * t} for f, g, t in draws]
    study = study_of([PRODUCTS["ratchet"] | each for each in own])
    book = Book(study.book.policies)
    how = (study.market.dynamics, study.market.today(study.clock))
    fee = fair_fee(book, *how)
    below, above = (
        worth(book.changed(lambda each, rate=rate: each.with_rider_fee(rate)), *how).value
        for rate in (fee - 1e-6, fee + 1e-6)
    )
    assert below > 0 > above
