"""Today's date, stresses and key rates in `risk`, against fresh valuations and formulas."""

import numpy as np
import pandas as pd
import pytest

from hedgesim import InputError, InputWarning, load, risk
from markets.core.random_streams import RandomStreams
from runs.studies.study import Study
from tests.support import (
    g82m_survival,
    hedger,
    policy,
    put,
    put_value,
    scenario,
    tables,
    weekday_prices,
    write_series,
)

NONE = {"index": [], "rate": [], "volatility": []}
DATES, PRICES = weekday_prices("2001-01-01", "2001-06-01")
CLOSES = dict(zip(DATES.astype(str), PRICES, strict=True))
BONDS = {"indices": {"bonds": {"volatility": 0.05}}}
RATCHET = {"type": "gmab", "ratchet": "yearly", "duration": 0.5, "lives": 1, "term": 2.5}


def today(keys, **more):
    return risk(keys, shocks=NONE, **more)


def stressed(keys, **shocks):
    return today(keys | {"stresses": [shocks]})["stresses"].iloc[0]


def worth(keys):
    return today(keys)["total"].value[0]


@pytest.fixture
def history(tmp_path):
    prices = write_series(tmp_path / "prices.csv", DATES, PRICES)

    def make(**keys):
        market = {"model": "history", "prices": prices, "rate": 0.03} | keys
        hedgers = [hedger("delta", basis={"volatility": 0.2})]
        return {"market": market, "policies": put(term=1 / 12), "hedgers": hedgers}

    return make


@pytest.mark.filterwarnings("error::hedgesim.InputWarning")
@pytest.mark.parametrize(
    ("asked", "day", "why"),
    [
        ("2001-03-31", "2001-03-30", "the last price before market.as_of"),
        ("2001-03-30", "2001-03-30", "market.as_of"),
    ],
)
def test_as_of_takes_the_close_on_or_before_a_date(history, asked, day, why):
    facts = today(history(as_of=asked))["today"].iloc[0]
    assert (facts.date, facts.date_is, facts.level) == (day, why, CLOSES[day])
    in_run = history(as_of=asked, real_levels=True) | {"policies": put(term=1 / 12, strike=100)}
    first = tables(in_run)["ledger"].iloc[0]
    assert (str(first.date.date()), first.spot) == (day, pytest.approx(CLOSES[day]))


def test_a_first_day_without_a_price_is_told(history):
    told = "no price on market.start, 2001-03-31, so that of 2001-04-02 is taken.*market.as_of"
    with pytest.warns(InputWarning, match=told):
        today(history(start="2001-03-31"))
    with pytest.warns(InputWarning, match=told):
        tables(history(start="2001-03-31", windows="once"))
    with pytest.warns(InputWarning, match="30 days old"):
        today(history(as_of="2001-06-30"))
    with pytest.raises(InputError, match="before the first price"):
        today(history(as_of="2000-12-31"))
    with pytest.raises(InputError, match="start or as_of, not both"):
        today(history(as_of="2001-03-31", start="2001-03-01"))


@pytest.mark.parametrize(
    ("own", "on_grid"), [({"type": "gmab", "lives": 1}, False), (RATCHET, False), (RATCHET, True)]
)
def test_a_shock_to_one_index_takes_its_share_of_each_fund(own, on_grid):
    shares = np.array([0.2, 0.5, 0.7, 0.9, 1.0])[: 1 if on_grid else None]

    def book(funds):
        mixes = ({"index": share, "bonds": 1 - share} for share in shares)
        policies = [policy(**own, fund=f, allocation=m) for f, m in zip(funds, mixes, strict=True)]
        return scenario(policies=policies, solver={"share": not on_grid}, **BONDS)

    moves = {"size": {"index": -0.5, "bonds": 0.1}, "at": 1}
    found = today(book(np.ones(shares.size)) | {"stresses": [{"index_shift": moves}]})
    fresh = worth(book(0.5 * shares + 1.1 * (1 - shares)))
    assert found["stresses"].value[0] == pytest.approx(fresh, abs=2e-4)
    assert "any bond fund too" in found["today"].notes[0]


def test_a_stress_of_the_market_is_the_same_shock_with_the_hedges_gain():
    keys = scenario(policies=put(), hedgers=[hedger("delta")])
    stresses = [{"crash": 0.2, "curve_shift": -0.01, "implied_shift": 0.05, "halt": {}}]
    found = risk(keys | {"stresses": [*stresses, {"volatility_shift": 0.1}]}, hedger="delta")
    (row,) = found["stresses"].drop(columns="stress").to_dict("records")
    assert row["value"] == pytest.approx(put_value(0.8, 1, 0.02, 0.25, 1))
    shocks = found["shocks"].set_index(["index", "rate", "volatility"])
    assert row == pytest.approx(shocks.loc[-0.2, -0.01, 0.05].to_dict())
    assert "no value today: halt, volatility_shift" in found["today"].notes[0]


def test_a_curve_from_a_file_replaces_the_markets_or_adds_a_difference(tmp_path):
    def curve(name, short, long):
        file = tmp_path / name
        file.write_text(f"term,rate\n1,{short}\n4,{long}\n")
        return {"file": str(file), "holds": "zero", "compounding": "continuous", "unit": "fraction"}

    up, base = curve("up.csv", 0.05, 0.06), curve("base.csv", 0.04, 0.04)
    keys = scenario(policies=put(term=4))
    assert stressed(keys, curve_shift={"to": up}).value == pytest.approx(
        put_value(1, 1, 0.06, 0.2, 4)
    )
    added = stressed(keys, curve_shift={"to": up, "from": base})
    assert added.value == pytest.approx(put_value(1, 1, 0.05, 0.2, 4))
    study = Study(load(keys | {"stresses": [{"curve_shift": {"to": up}}]}))
    run = study.keys.stresses[0].apply(study.simulation, study.inputs)
    assert quotes(run)[1].curve.zero_rate(4) == pytest.approx(0.06)
    with pytest.raises(InputError, match="either size, or to"):
        stressed(keys, curve_shift={"from": base})


def quotes(simulation):
    return list(simulation.market.quotes(simulation.clock, range(4), RandomStreams(1)))


def test_in_a_run_an_index_shift_moves_the_named_index_and_its_gains():
    stress = {"index_shift": {"size": {"bonds": 0.1}, "at": 0.5}}
    study = Study(load(scenario(policies=put(), stresses=[stress], **BONDS)))
    base, hit = quotes(study.simulation), quotes(study.keys.stresses[0].apply(study.simulation))
    assert hit[-1].spot == pytest.approx(base[-1].spot)
    bonds = [quote.index("bonds") for quote in hit]
    assert bonds[5].spot == pytest.approx(base[5].index("bonds").spot)
    assert bonds[6].spot == pytest.approx(1.1 * base[6].index("bonds").spot)
    gained = sum(each.gain for each in bonds[1:])
    assert gained == pytest.approx(bonds[-1].spot * hit[-1].discount - bonds[0].spot)
    with pytest.raises(InputError, match="unknown index 'bond'"):
        stressed(scenario(**BONDS), index_shift={"size": {"bond": 0.1}})


@pytest.mark.parametrize(
    ("shock", "survivors"),
    [
        ({"mortality_multiplier": 0.8}, g82m_survival(60, 5) ** 0.8 * np.exp(-0.25)),
        ({"lapse_multiplier": 1.5}, g82m_survival(60, 5) * np.exp(-0.375)),
        ({"mass_lapse": 0.4}, g82m_survival(60, 5) * np.exp(-0.25) * 0.6),
        (
            {"pandemic": {"size": 3, "at": 2}},
            g82m_survival(60, 5) * g82m_survival(60, 1) ** 2 * np.exp(-0.25),
        ),
    ],
    ids=str,
)
def test_a_shock_to_the_lives_changes_who_is_left_to_be_paid(shock, survivors):
    found = stressed(scenario(policies=policy("gmab", lapse=0.05)), **shock)
    assert found.value == pytest.approx(100 * survivors * put_value(1, 1, 0.03, 0.2, 5))


@pytest.mark.parametrize("on_grid", [False, True])
def test_stressed_assumptions_are_a_fresh_valuation_on_them(on_grid):
    def book(mortality, lapse):
        behaviour = {"base": lapse, "dynamic": True}
        own = policy(**RATCHET, second_age=80, mortality=mortality, lapse=behaviour)
        return scenario(policies=own, solver={"share": not on_grid})

    shocks = {"mortality_multiplier": 3, "longevity": 0.1, "lapse_multiplier": 0.5}
    fresh = book({"law": "g82m", "multiplier": 3, "improvement": 0.1}, [0.05, 0.15])
    found = stressed(book("g82m", [0.1, 0.3]), **shocks)
    assert found.value == pytest.approx(worth(fresh), abs=2e-5)


@pytest.mark.parametrize("on_grid", [False, True])
def test_those_who_lapse_at_once_leave_their_charge_and_no_reserve(on_grid):
    """A tree spreads them over its first step, so they pay the fees of some weeks more."""
    own = policy(**RATCHET, lapse=0.05, surrender_charge=0.04, rider_fee=0.02, guarantee=1.3)
    keys = scenario(policies=own, solver={"share": not on_grid})
    assert stressed(keys, mass_lapse=0.4).value == pytest.approx(
        0.6 * worth(keys) - 0.4 * 0.04, abs=2e-4 if on_grid else 1e-3
    )


def test_a_survivor_swap_on_the_books_own_lives_offsets_a_longevity_stress():
    lives = {"age": 75, "term": 10, "mortality": "g82m"}
    keys = scenario(
        policies={"type": "annuity", "fixed": 1.0, "payments_per_year": 1} | lives,
        hedgers=[hedger(instruments=["swap"])],
        instruments={"swap": {"type": "survivor-swap"} | lives},
        stochastic_mortality={"volatility": 0.1, "reversion": 0.1},
        stresses=[{"mortality_multiplier": 0.8}],
    )
    held = pd.DataFrame({"instrument": ["swap"], "position": [1.0]})
    row = today(keys, positions=held)["stresses"].iloc[0]
    assert row.change > 0.3
    assert row.hedge_before == pytest.approx(row.change, rel=2e-3)


def key_rate_hedge(kind, terms):
    listed = {f"rates{term}": {"type": kind, "term": term} for term in terms}
    own = hedger("greeks", match=["delta", "key-rates"], instruments=["index", *listed])
    puts = [put(term=term, strike=1.5) for term in (2, 7, 13, 25)]
    return scenario(policies=puts, hedgers=[own], instruments=listed, paths=2)


def test_key_rates_that_swaps_cannot_all_meet_leave_no_parallel_rho():
    keys = key_rate_hedge("swap", (5, 10, 20, 30))
    found = today(keys, hedger="greeks")
    rho = found["greeks"].set_index("greek").loc["rho"]
    assert abs(rho.net_after) < 0.01 * abs(rho.book)

    def error(**stress):
        brief = keys | {"market": keys["market"] | {"until": 1 / 12}, "stresses": [stress]}
        study = Study(load(brief))
        runs = study.keys.stresses[0].apply(study.simulation), study.simulation
        hit, base = (run.run(0).outcomes[0]["error"].mean() for run in runs)
        return hit - base

    keys["ticks_per_year"] = 48
    assert abs(error(curve_shift=1e-4)) < 0.04 * abs(rho.book) * 1e-4


def test_bonds_at_all_the_key_terms_meet_every_key_rate():
    greeks = today(key_rate_hedge("zero-bond", (1, 2, 3, 5, 7, 10, 20, 30)), hedger="greeks")
    rates = greeks["greeks"].set_index("greek").filter(like="rho", axis=0)
    assert rates.net_after.to_numpy() == pytest.approx(0, abs=1e-3)
