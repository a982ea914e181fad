"""Each Greek that `value` gives, against valuing again with one key moved."""

import math

import numpy as np
import pytest

from agents.basis import Valuation
from policies.valuation.appraisal import worth
from runs import load
from runs.studies.greeks import greeks_today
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
CASES = [("black-scholes", product) for product in PRODUCTS] + [
    pytest.param(
        market, product, marks=[pytest.mark.slow] * (product != "put" or market == "heston")
    )
    for market in list(MARKETS)[1:]
    for product in ("put", "endowment", "ratchet")
    if (market, product) != ("local", "ratchet")
]


def valuation(market, product, **keys):
    solver = {"fineness": 0.25 if market["model"] == "heston" else 0.5}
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


def later(product, years):
    older = {key: product[key] + years for key in ("age", "duration") if key in product}
    return product | older | {"term": product["term"] - years}


@pytest.mark.parametrize(("model", "name"), CASES)
def test_each_greek_is_the_slope_of_the_value(model, name):
    market, product = MARKETS[model], PRODUCTS[name]
    greeks = greeks_today(valuation(market, product))

    def slope(moved, size):
        return (valued(*moved(size)) - valued(*moved(-size))) / (2 * size)

    wanted = {"rho": slope(lambda size: (with_rates(market, size), product), 0.002)}
    if model != "nig":  # It has no Brownian part.
        wanted["vega"] = slope(lambda size: (with_volatility(market, size), product), 0.005)
    if model == "binomial":  # Its value has a kink at each node, and its time comes in steps.
        assert greeks["theta"] is None
        spots = np.array([1.04, 0.97])
        after = [valued(market | {"spot": each}, later(product, 1 / 12)) for each in spots.tolist()]
        wanted["delta"] = (after[0] - after[1]) / 0.07
    else:
        down, now, up = (valued(market | {"spot": spot}, product) for spot in (0.97, 1.0, 1.03))
        wanted |= {"delta": (up - down) / 0.06, "gamma": (up - 2 * now + down) / 0.03**2}
    if model == "heston":  # On so coarse a grid, a second difference of values is mostly noise.
        moved = (greeks_today(valuation(market | {"spot": s}, product)) for s in (0.97, 1.03))
        wanted["gamma"] = np.diff([each["delta"] for each in moved])[0] / 0.06
    if model not in ("binomial", "local", "time-dependent"):  # These change with time.
        wanted["theta"] = slope(lambda size: (market, later(product, size)), 0.05)
    for greek, figure in wanted.items():
        rough = greek == "gamma" or (model, greek) == ("heston", "theta")
        assert greeks[greek] == pytest.approx(figure, rel=0.03 if rough else 0.01), greek


@pytest.mark.parametrize("market", [LOCAL, TIME_DEPENDENT], ids=["local", "time-dependent"])
def test_theta_solves_the_pricing_equation_where_the_model_changes_with_time(market):
    volatility, rate = (0.2, 0.03) if market is LOCAL else (0.3, 0.01)
    greeks, now = greeks_today(valuation(market, put())), valued(market, put())
    wanted = rate * (now - greeks["delta"]) - volatility**2 / 2 * greeks["gamma"]
    assert greeks["theta"] == pytest.approx(wanted, rel=0.01)


def test_a_fund_has_greeks_by_index_with_its_units_of_each_held_fixed():
    bonds = {"volatility": 0.08, "correlation": 0.2, "spot": 4.0}
    sold = put(term=2, allocation={"index": 0.6, "bonds": 0.4})
    greeks = greeks_today(valuation(black_scholes(), sold, indices={"bonds": bonds}))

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
