"""Each Greek that `value` gives, against valuing again with one key moved."""

import math

import numpy as np
import pytest

from agents.basis import Valuation
from policies.measures.appraisal import worth
from runs import load
from runs.studies.by_policy import book_greeks
from runs.studies.study import Study
from tests.markets.samples import BINOMIAL, HESTON, KOU, LOCAL, MERTON, TIME_DEPENDENT
from tests.support import black_scholes, policy, put, put_value, scenario

LIFE = {"lives": 10, "age": 70, "term": 2.5, "duration": 0.5, "units": 1.0, "guarantee": 1.1}
PRODUCTS = {
    "put": put(term=2),
    "call": put(kind="call", strike=1.1, term=2),
    "pure-endowment": policy(**LIFE),
    "term-insurance": policy("term-insurance", **LIFE, benefit="top-up", lapse=0.05),
    "endowment": policy("endowment", **LIFE, premium_rate=0.3, premiums_per_year=1),
    "annuity": policy("annuity", **LIFE, payments_per_year=1),
    "disability": policy("disability-income", **LIFE, disablement=0.1, recovery=0.3),
    "ratchet": policy("endowment", **LIFE, ratchet="yearly"),
    "return guarantee": policy(**LIFE, annual_return_guarantee=0.0),
}
SAVER = LIFE | {"term": 3.4, "duration": 0.6}  # No date falls near today, where theta has a kink.
ACCOUNTS = {
    "withdrawals": policy("gmwb", **SAVER, withdrawal_rate=0.25, death_guarantee="base"),
    "lifetime": policy("glwb", **SAVER, withdrawal_rate=0.3, ratchet="yearly", deferral=1.4),
    "income": policy("gmib", **SAVER, annuity_rate=0.04),
    "deposits": policy("endowment", **SAVER, deposit=0.3, deposit_charge=0.02),
    "deposits and step-ups": policy("gmdb", **SAVER, deposit=0.3, ratchet="yearly"),
    "roll-up": policy("gmab", **SAVER, guarantee_growth=0.03, rollup_term=2.4),
    "running fees": policy("gmab", **SAVER, fee=0.02, rider_fee=0.01),
    "fees on dates": policy(
        "gmab", **SAVER, rider_fee=0.02, rider_fees_per_year=4, rider_fee_on="base"
    ),
    "renewals": policy("gmab", **SAVER | {"term": 1.4}, renewals=1, renewal_term=2),
    "dynamic lapses": policy(
        "gmab", **SAVER | {"guarantee": 1.25}, lapse={"base": 0.1, "dynamic": True}
    ),
    "two funds": policy(
        "gmwb", **SAVER, withdrawal_rate=0.25, allocation={"index": 0.6, "bonds": 0.4}
    ),
}
BONDS = {"volatility": 0.08, "correlation": 0.2}
FACTORS = {
    "hull-white": {"stochastic_rates": {"reversion": 0.1, "volatility": 0.015, "correlation": 0.3}},
    "stochastic mortality": {"stochastic_mortality": {"reversion": 0.3, "volatility": 0.3}},
}
MARKETS = {
    "black-scholes": black_scholes(dividend_yield=0.01),
    "heston": HESTON,
    "merton": MERTON,
    "kou": KOU,
    "nig": {"model": "nig", "rate": 0.03, "alpha": 12, "beta": -6, "delta": 0.3},
    "local": LOCAL,
    "time-dependent": TIME_DEPENDENT,
    "catastrophe": {"model": "catastrophe", "rate": 0.03, "volatility": [0.2, 0.3], "intensity": 1},
    "binomial": BINOMIAL,
}
CASES = [
    *(("black-scholes", product) for product in PRODUCTS | ACCOUNTS),
    *(
        pytest.param(
            market, product, marks=[pytest.mark.slow] * (product != "put" or market == "heston")
        )
        for market in list(MARKETS)[1:]
        for product in ("put", "endowment", "ratchet", "withdrawals", "deposits")
        if market != "local" or product in ("put", "endowment")  # It values no others.
        if (market, product) != ("heston", "deposits")
    ),
    ("hull-white", "put"),
    *(
        pytest.param(factor, product, marks=pytest.mark.slow)
        for factor in FACTORS
        for product in ("endowment", "ratchet", *ACCOUNTS)
        if product != "deposits and step-ups"
    ),
]


def valuation(market, product, **keys):
    coarse = market["model"] == "heston" and "withdrawal_rate" not in product
    solver = {"fineness": 0.25 if coarse else 0.5}
    study = Study(load(scenario(market, product, [], solver=solver, **keys)))
    clock = study.market.clock(12)
    return Valuation(study.book, study.market.dynamics, clock, study.market.today(clock))


def valued(market, product, **keys):
    built = valuation(market, product, **keys)
    return worth(built.book, built.dynamics, built.today).value


def second_of_pairs(pairs, size):
    return [[time, each + size] for time, each in pairs]


def with_rates(market, size):
    if "yield_curve" in market:
        return market | {"yield_curve": second_of_pairs(market["yield_curve"], size)}
    if market["model"] == "binomial":  # The index earns the further interest too.
        steps = "up", "down", "rate_per_step"
        return market | {key: (1 + market[key]) * math.exp(size / 12) - 1 for key in steps}
    return market | {"rate": market["rate"] + size}


def with_volatility(market, size):
    match market["model"]:
        case "heston":
            return market | {"variance": (math.sqrt(market["variance"]) + size) ** 2}
        case "time-dependent":
            return market | {"volatility": second_of_pairs(market["volatility"], size)}
        case "binomial":
            wider = math.exp(size / math.sqrt(12))
            up, down = (1 + market["up"]) * wider - 1, (1 + market["down"]) / wider - 1
            return market | {"up": up, "down": down}
    key = "volatilities" if "volatilities" in market else "volatility"
    return market | {key: np.abs(np.add(market.get(key, 0.0), size)).tolist()}


def with_index(market, product, spot):
    """Of a fund of several indices, only the index's share moves."""
    share = product.get("allocation", {"index": 1})["index"]
    units = {"units": share + (1 - share) / spot} if share < 1 else {}
    return market | {"spot": spot}, product | units


def later(product, years):
    """The same contract when it is older: its fees have run off, and its guarantee has grown."""
    keys = product | {key: product[key] + years for key in ("age", "duration") if key in product}
    keys |= {key: keys[key] - years for key in ("term", "deferral", "rollup_term") if key in keys}
    if "fee" in keys:
        keys["units"] *= math.exp(-(keys["fee"] + keys["rider_fee"]) * years)
    if "guarantee_growth" in keys:
        keys["guarantee"] *= math.exp(keys["guarantee_growth"] * years)
    return keys


def steepened(market, years, reversion, volatility, **_):
    """Hull and White's curve after a short time, if the short rate is still where it was."""
    terms = np.geomspace(0.1, 60, 40)
    loading = -np.expm1(-reversion * terms) / reversion
    rates = market["rate"] + years * (volatility * loading) ** 2 / (2 * terms)
    others = {key: each for key, each in market.items() if key != "rate"}
    return others | {"yield_curve": np.column_stack([terms, rates]).tolist()}


@pytest.mark.parametrize(("model", "name"), CASES)
def test_each_greek_is_the_slope_of_the_value(model, name):
    market, product = MARKETS.get(model, MARKETS["black-scholes"]), (PRODUCTS | ACCOUNTS)[name]
    keys = FACTORS.get(model, {}) | ({"indices": {"bonds": BONDS}} if name == "two funds" else {})
    greeks = book_greeks(valuation(market, product, **keys))
    stride = 6 if model == "heston" and name in ACCOUNTS else 1  # Its values are the noisiest.

    def slope(moved, size):
        return (valued(*moved(size), **keys) - valued(*moved(-size), **keys)) / (2 * size)

    def aged(years):
        rates = keys.get("stochastic_rates")
        return steepened(market, years, **rates) if rates else market, later(product, years)

    wanted = {"rho": slope(lambda size: (with_rates(market, size), product), 0.002)}
    if model != "nig":  # It has no Brownian part.
        wanted["vega"] = slope(
            lambda size: (with_volatility(market, size), product), 0.005 * stride
        )
    if model == "binomial":  # Its value has a kink at each node, and its time comes in steps.
        assert greeks["theta"] is None
        after = [valued(market | {"spot": each}, later(product, 1 / 12)) for each in (1.04, 0.97)]
        wanted["delta"] = (after[0] - after[1]) / 0.07
    else:
        # On a coarse grid, a second difference of values is mostly noise unless its step is long.
        size = 0.08 if keys or name in ACCOUNTS else 0.03
        down, now, up = (
            valued(*with_index(market, product, 1 + n * size), **keys) for n in (-1, 0, 1)
        )
        wanted["gamma"] = (up - 2 * now + down) / size**2
        wanted["delta"] = slope(lambda size: with_index(market, product, 1 + size), 0.03)
    if model == "heston":  # Its grid is coarser still.
        moved = (book_greeks(valuation(market | {"spot": s}, product)) for s in (0.97, 1.03))
        wanted["gamma"] = np.diff([each["delta"] for each in moved])[0] / 0.06
    if model not in ("binomial", "local", "time-dependent"):  # These change with time.
        wanted["theta"] = slope(aged, 0.05 * stride)
    for greek, figure in wanted.items():
        # A rate moves the nodes past the kinks that deposits make, which is felt on a coarse grid.
        rough = greek == "gamma" or (model, greek) == ("heston", "theta")
        rough |= greek == "rho" and "deposit" in product
        # A guarantee's theta is a small difference of large terms, of which σ²Γ / 2 is one.
        least = 0.03 * 0.2**2 / 2 * greeks["gamma"] if greek == "theta" and name in ACCOUNTS else 0
        assert greeks[greek] == pytest.approx(figure, rel=0.03 if rough else 0.01, abs=least), greek


@pytest.mark.parametrize("market", [LOCAL, TIME_DEPENDENT], ids=["local", "time-dependent"])
def test_theta_solves_the_pricing_equation_where_the_model_changes_with_time(market):
    volatility, rate = (0.2, 0.03) if market is LOCAL else (0.3, 0.01)
    greeks, now = book_greeks(valuation(market, put())), valued(market, put())
    wanted = rate * (now - greeks["delta"]) - volatility**2 / 2 * greeks["gamma"]
    assert greeks["theta"] == pytest.approx(wanted, rel=0.01)


def test_a_fund_has_greeks_by_index_with_its_units_of_each_held_fixed():
    bonds = BONDS | {"spot": 4.0}
    sold = put(term=2, allocation={"index": 0.6, "bonds": 0.4})
    greeks = book_greeks(valuation(black_scholes(), sold, indices={"bonds": bonds}))

    def price(index=1.0, bonds=4.0, own=0.2, other=0.08, rate=0.03, term=2.0):
        variance = (0.6 * own) ** 2 + (0.4 * other) ** 2 + 2 * 0.2 * 0.6 * own * 0.4 * other
        return put_value(0.6 * index + 0.1 * bonds, 1.0, rate, math.sqrt(variance), term)

    def slopes(key, level, size=1e-3):
        up, down = price(**{key: level + size}), price(**{key: level - size})
        return (up - down) / (2 * size), (up - 2 * price() + down) / size**2

    wanted = dict(zip(("delta", "gamma"), slopes("index", 1.0), strict=True))
    wanted |= zip(("delta:bonds", "gamma:bonds"), slopes("bonds", 4.0), strict=True)
    wanted |= {"vega": slopes("own", 0.2)[0], "vega:bonds": slopes("other", 0.08)[0]}
    wanted |= {"rho": slopes("rate", 0.03)[0], "theta": -slopes("term", 2.0)[0]}
    assert greeks == pytest.approx(wanted, rel=2e-3)
