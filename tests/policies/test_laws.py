"""Laws that every valuer must keep, over products, markets and sizes of book."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from agents.basis import Basis
from hedgesim import InputWarning, load, risk, value
from runs.studies.by_policy import policy_figures
from runs.studies.study import Study
from tests.support import black_scholes, hedger, tables, weekday_prices, write_series

USUAL = {"age": 70.0, "term": 2.75, "duration": 1.25, "mortality": "g82m"}
USUAL |= {"fund": 1.0, "guarantee": 1.0}
DYNAMIC = {"base": 0.06, "dynamic": True}
PRODUCTS = {
    "maturity": {"type": "gmmb"},
    "death": {"type": "gmdb", "rider_fee": 0.005},
    "whole return guarantee": {"type": "endowment", "annual_return_guarantee": 0.0},
    "return guarantee at death": {"type": "gmdb", "annual_return_guarantee": 0.0},
    "ratchet": {"type": "gmdb", "ratchet": "yearly", "lapse": DYNAMIC},
    "withdrawals": {"type": "glwb", "withdrawal_rate": 0.4, "ratchet": "yearly", "lapse": DYNAMIC}
    | {"rider_fee": 0.02, "rider_fee_on": "base", "rider_fees_per_year": 4},
    "savings": {"type": "gmab", "deposit": 0.2},
    "income": {"type": "gmib", "annuity_rate": 0.04},
    "disability": {"type": "disability-income", "disablement": 0.1, "recovery": 0.3},
}
BY_YEAR = [0.02, 0.04, 0.3, 0.1]
OTHER_LIVES = {
    "two lives": {"type": "gmdb", "second_age": 85.0, "lapse": BY_YEAR},
    "lapses by year": {"type": "gmab", "ratchet": "yearly", "lapse": DYNAMIC | {"base": BY_YEAR}},
}
"""These differ from the products in their hazards alone, so a few examples do for them."""
SEVERAL_AMOUNTS = {
    "index-linked": {"type": "rila", "guarantee": 0.0, "segment_return": 0.05, "lapse": 0.05}
    | {"crediting": {"buffer": 0.1, "cap": 0.15, "budget": 0.03}},
    "two bases": {"type": "glwb", "withdrawal_rate": 0.4, "ratchet": "yearly", "lapse": DYNAMIC}
    | {"death_benefit": {"guarantee": 1.0, "ratchet": "yearly"}},
}
"""These are simulated in most markets, which takes longer."""
JUMPS = {"model": "merton", "jump_intensity": 0.3, "jump_mean": -0.1, "jump_volatility": 0.1}
MARKETS = ["black-scholes", "jumps", "hull-white", "quiet fund", "history"]
TOLERANCE = 2e-4
"""The accuracy that the manual states, as a share of the fund."""

products = st.sampled_from(list(PRODUCTS))
markets = st.sampled_from(MARKETS)
few = settings(max_examples=5)


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Makes a scenario from a market's name, some policies, and shifts of rates and volatility."""
    folder = tmp_path_factory.mktemp("laws")
    dates, prices = weekday_prices("2001-01-01", "2001-03-01")
    write_series(folder / "prices.csv", dates, prices)

    def history(rate):
        zeros = ",".join(str(each + rate) for each in (0.01, 0.03, 0.045))
        file = folder / f"curves{rate}.csv"
        file.write_text("date,1 Yr,5 Yr,30 Yr\n" + "".join(f"{day},{zeros}\n" for day in dates))
        curves = {"file": str(file), "holds": "zero", "compounding": "continuous"}
        market = {"model": "history", "prices": str(folder / "prices.csv"), "windows": "once"}
        span = {"start": "2001-01-02", "until": "2001-01-04"}
        return market | span | {"curves": curves | {"unit": "fraction"}}

    def make(market, policies, rate=0.0, volatility=0.0):
        volatility += 0.06 if market == "quiet fund" else 0.2
        model = black_scholes(rate=0.03 + rate, volatility=volatility)
        keys = {"market": model, "policies": policies, "paths": 2, "ticks_per_year": 12}
        keys |= {"hedgers": [hedger("delta")]}
        if market == "history":
            basis = hedger("delta", basis={"volatility": volatility})
            return {"market": history(rate), "policies": policies, "hedgers": [basis]}
        if market == "jumps":
            return keys | {"market": model | JUMPS}
        rates = {"reversion": 0.05, "volatility": 0.012, "correlation": -0.2}
        return keys if market == "black-scholes" else keys | {"stochastic_rates": rates}

    return make


def policy(product, **keys):
    return USUAL | (PRODUCTS | OTHER_LIVES | SEVERAL_AMOUNTS)[product] | keys


def table(product, rows, **keys):
    """So many policies, of which the first is the usual one."""
    order = np.arange(rows)
    own = pd.DataFrame({"fund": 1 + order % 7 / 50, "age": 70.0 - order % 11})
    own["fund"] *= keys.pop("fund", 1.0)
    rest = {key: each for key, each in policy(product, **keys).items() if key not in own}
    return [{"file": own} | rest]


def figures(keys, greeks=()):
    """Each policy's, as `risk` finds them."""
    study = Study(load(keys))
    basis = Basis() if study.market.dynamics else study.hedgers[0].basis
    valuation = basis.valuation(study.market, study.book, study.market.clock(None))
    return policy_figures(valuation, greeks=greeks)


def opening(keys):
    """A run's first reserve and position."""
    first = tables(keys | {"explain": False})["ledger"].iloc[0]
    return np.array([first.reserve + first.payments, first.position])


@few
@given(st.lists(products, min_size=2, max_size=3, unique=True), markets, st.booleans())
@example(["whole return guarantee", "return guarantee at death"], "black-scholes", False)
@example(["return guarantee at death", "whole return guarantee"], "jumps", True)
@example(["index-linked", "two bases", "withdrawals"], "history", True)
def test_a_book_is_worth_the_sum_of_its_policies_in_any_order(scenario, names, market, share):
    def worth(some):
        keys = scenario(market, [policy(name) for name in some]) | {"solver": {"share": share}}
        return figures(keys)["value"], opening(keys)[0]

    apart = np.array([worth([name])[0][0] for name in names])
    for order in (slice(None), slice(None, None, -1)):
        each, in_run = worth(names[order])
        assert each == pytest.approx(apart[order], abs=TOLERANCE)
        assert in_run == pytest.approx(apart.sum(), abs=len(names) * TOLERANCE)


@few
@given(products, markets, st.sampled_from([1, 40]))
@example("maturity", "history", 1000)
@example("withdrawals", "history", 1000)
@example("two bases", "history", 1)
def test_a_shock_is_a_fresh_valuation_of_the_shocked_market(scenario, product, market, rows):
    shocks = {"index": [-0.2], "rate": [-0.005], "volatility": [0.03]}
    found = risk(scenario(market, table(product, rows)), shocks=shocks)["shocks"]
    found = found.set_index(["index", "rate", "volatility"]).value
    for move, rate, volatility in ((0.0, -0.005, 0.0), (-0.2, -0.005, 0.03)):
        fresh = scenario(market, table(product, rows, fund=1 + move), rate, volatility)
        wanted = figures(fresh)["value"].sum()
        assert found[move, rate, volatility] == pytest.approx(wanted, abs=rows * TOLERANCE)
    assert abs(found[0.0, -0.005, 0.0] - found[0.0, 0.0, 0.0]) > rows * 1e-5


@few
@given(products, markets, st.sampled_from([17, 40]))
@example("withdrawals", "black-scholes", 1000)
@example("withdrawals", "history", 1000)
@example("ratchet", "jumps", 200)
@example("savings", "quiet fund", 17)
@example("two lives", "history", 17)
@example("index-linked", "history", 40)
@example("two bases", "black-scholes", 17)
@example("lapses by year", "jumps", 17)
def test_the_number_of_rows_does_not_change_a_value(scenario, product, market, rows):
    alone = figures(scenario(market, table(product, 1)) | {"solver": {"share": False}})["value"]
    keys = scenario(market, table(product, rows))
    each = figures(keys)["value"]
    assert each[0] == pytest.approx(alone[0], abs=TOLERANCE)
    assert opening(keys)[0] == pytest.approx(each.sum(), abs=rows * TOLERANCE)


@few
@given(products, st.sampled_from(["black-scholes", "jumps"]), st.sampled_from([1.0, 1.1]))
@example("death", "black-scholes", 1.0)
@example("death", "jumps", 1.0)
@example("ratchet", "jumps", 1.0)
@example("two bases", "black-scholes", 1.0)
def test_a_greek_is_a_bump_of_the_value_at_the_money_too(scenario, product, market, guarantee):
    duration = 1.35  # No fee falls due within a bump of this.

    @cache
    def worth(fund=1.0, later=0.0, **shifts):
        aged = {"age": USUAL["age"] + later, "duration": duration + later}
        own = policy(product, fund=fund, guarantee=guarantee, term=USUAL["term"] - later, **aged)
        return figures(scenario(market, [own], **shifts))["value"][0]

    def slope(name, size, at=0.0):
        return (worth(**{name: at + size}) - worth(**{name: at - size})) / (2 * size)

    found = figures(
        scenario(market, [policy(product, guarantee=guarantee, duration=duration)]), greeks=None
    )
    # A continuous fee has run off the fund when theta is read.
    fee = PRODUCTS["death"]["rider_fee"] * (product == "death")
    noise = 2e-3 if product in SEVERAL_AMOUNTS else 1e-4  # Each age has its own simulation error.
    wanted = {
        "delta": (slope("fund", 0.01, 1.0), 1e-3),
        "gamma": ((worth(1.02) - 2 * worth() + worth(0.98)) / 0.02**2, 5e-3),
        "vega": (slope("volatility", 0.01), 1e-3),
        "rho": (slope("rate", 0.002), 1e-3),
        "theta": (slope("later", 0.04) - fee * slope("fund", 0.01, 1.0), noise),
    }
    for name, (bumped, floor) in wanted.items():
        assert found[name][0] == pytest.approx(bumped, rel=0.03, abs=floor), name


@few
@given(products, markets, st.sampled_from([1.25, 1.97]))
@example("ratchet", "black-scholes", 1.97)
@example("two lives", "black-scholes", 1.25)
@example("index-linked", "history", 1.25)
@example("two bases", "black-scholes", 1.25)
def test_value_risk_and_run_open_alike_or_the_run_says_why(scenario, product, market, duration):
    keys = scenario(market, [policy(product, duration=duration)])
    opened = value(keys | {"solver": {"fineness": 0.5}})["hedgers"]["delta"]
    total = risk(keys, shocks={"index": [], "rate": [], "volatility": []})["total"].iloc[0]
    stated = np.array([total.value, total.cash_delta])
    assert [opened["price"], opened["hedge"]] == pytest.approx(stated, abs=1e-3)
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        in_run = opening(keys)
    if not any("moves dates" in str(each.message) for each in told):
        assert np.all(np.abs(in_run - stated) < [TOLERANCE, 2e-3])


@pytest.mark.parametrize("market", ["black-scholes", "history"])
def test_a_credited_account_takes_a_shock_to_the_index_through_its_running_segment(
    scenario, market
):
    def worth(move=0.0, later=0.0, **shifts):
        aged = {key: USUAL[key] + later for key in ("age", "duration")}
        own = policy("index-linked", segment_return=1.05 * (1 + move) - 1, **aged)
        own["term"] -= later
        return figures(scenario(market, [own], **shifts))["value"][0]

    keys = scenario(market, [policy("index-linked")])
    found = risk(keys, shocks={"index": [-0.2], "rate": [-0.005], "volatility": [0.03]})["shocks"]
    found = found.set_index(["index", "rate", "volatility"]).value[-0.2, -0.005, 0.03]
    assert found == pytest.approx(worth(-0.2, rate=-0.005, volatility=0.03), abs=1e-6)
    wanted = {
        "delta": (worth(0.001) - worth(-0.001)) / 0.002,
        "gamma": (worth(0.01) - 2 * worth() + worth(-0.01)) / 0.01**2,
        "vega": (worth(volatility=0.001) - worth(volatility=-0.001)) / 0.002,
        "rho": (worth(rate=0.001) - worth(rate=-0.001)) / 0.002,
        "theta": (worth(later=0.02) - worth(later=-0.02)) / 0.04,
    }
    greeks = figures(keys, greeks=None)
    assert {name: greeks[name][0] for name in wanted} == pytest.approx(wanted, rel=0.01)


def test_a_run_says_which_date_it_moved_and_what_that_changed(scenario):
    own = {"type": "gmab", "ratchet": "yearly", "age": 60, "term": 3, "duration": 0.97}
    keys = scenario("black-scholes", [USUAL | own])
    told = r"a step up of policy 1 from 0\.03 years to 0\.08333.* hedge from -0\.003\d+ to -0\.012"
    with pytest.warns(InputWarning, match=told):
        opening(keys)


def test_a_fee_on_the_base_stops_when_the_account_is_empty():
    """Without interest, an account of 9 pays four fees of 2 and then half of one."""
    own = {"type": "glwb", "age": 60, "term": 3, "mortality": "none", "fund": 9, "guarantee": 100}
    own |= {"rider_fee": 0.08, "rider_fee_on": "base", "rider_fees_per_year": 4}
    own |= {"withdrawal_rate": 0.5, "deferral": 2}
    for share in (True, False):
        keys = {"market": black_scholes(rate=0.0, volatility=0.01), "solver": {"share": share}}
        assert figures(keys | {"policies": [own]})["value"] == pytest.approx(50 - 9, abs=0.01)
