"""Accounts that are credited from an index."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from hedgesim import InputError, InputWarning, load, value
from policies.measures.appraisal import worth
from runs.studies.study import Study
from tests.support import (
    assert_mean,
    black_scholes,
    hedger,
    outcomes,
    put_value,
    tables,
    weekday_prices,
    write_series,
)

MARKET = black_scholes(rate=0.04, dividend_yield=0.02, drift=0.04)
BUFFERED = {"buffer": 0.1, "cap": 0.15}
SMALL = {"small": {"volatility": 0.25, "correlation": 0.7, "drift": 0.04}}
TWO_INDICES = [BUFFERED | {"share": 0.5}, {"index": "small", "share": 0.5, "period": 2, "cap": 0.3}]
HESTON = {"model": "heston", "variance": 0.04, "long_run_variance": 0.04, "mean_reversion": 1.5}
HESTON |= {"volatility_of_variance": 0.5, "correlation": -0.7, "rate": 0.04, "drift": 0.04}
RATES = {"reversion": 0.05, "volatility": 0.012, "correlation": -0.2}
NORMALS = ndtri((np.arange(200_000) + 0.5) / 200_000)


def annuity(crediting=BUFFERED, **keys):
    usual = {"type": "RILA", "age": 70, "term": 3, "mortality": "none", "fund": 1.0}
    return usual | {"crediting": crediting} | keys


def price(policy, market=MARKET, **keys):
    study = Study(load({"market": market, "policies": [policy]} | keys))
    today = study.market.today(study.market.clock(None))
    return worth(study.book, study.market.dynamics, today).value


def credit(returns, participation=1, spread=0, cap=np.inf, buffer=0, floor=-1, trigger=None):
    """The rule as the manual states it."""
    gain = np.clip(participation * returns - spread, 0, cap) if trigger is None else trigger
    return np.maximum(np.where(returns >= 0, gain, np.minimum(returns + buffer, 0)), floor)


def one_segment(years, grown=1.0, **terms):
    """The price of 1 and its credit, by quadrature."""
    returns = grown * np.exp((0.04 - 0.02 - 0.02) * years + 0.2 * np.sqrt(years) * NORMALS) - 1
    return np.exp(-0.04 * years) * (1 + credit(returns, **terms).mean())


@given(
    st.fixed_dictionaries(
        {},
        optional={
            "participation": st.floats(0.3, 1.5),
            "spread": st.floats(0, 0.05),
            "cap": st.floats(0.04, 0.5),
            "buffer": st.floats(0, 0.3),
            "floor": st.floats(-0.3, -0.01),
        },
    ),
    st.sampled_from([1, 3]),
    st.floats(-0.4, 0.4),
)
def test_each_segment_is_worth_its_credit_by_quadrature(terms, period, so_far):
    keys = {"term": 2.75 * period, "duration": 1.25 * period, "segment_return": so_far}
    running = one_segment(0.75 * period, 1 + so_far, **terms)
    found = price(annuity(terms | {"period": period}, **keys))
    assert found == pytest.approx(running * one_segment(period, **terms) ** 2, rel=5e-5)


@pytest.mark.parametrize("terms", [{"trigger": 0.07, "buffer": 0.1}, {"floor": 0.02, "cap": 0.1}])
def test_a_trigger_rate_and_a_least_credit(terms):
    assert price(annuity(terms)) == pytest.approx(one_segment(1, **terms) ** 3, rel=1e-4)


def test_the_credits_are_the_account_less_what_was_there_before_each():
    year = one_segment(1, **BUFFERED)
    wanted = sum(year**past * (year - np.exp(-0.04)) for past in range(3))
    assert price(annuity(benefit="credits")) == pytest.approx(wanted, abs=1e-5)


def test_within_a_segment_a_rila_pays_its_interim_value_and_an_fia_its_last_account():
    terms = {"floor": 0.0, "cap": 0.1}
    year = one_segment(1, **terms)
    leaving = {"term": 1, "mortality": 0.3, "lapse": 0.2}
    assert price(annuity(terms, **leaving)) == pytest.approx(year, abs=1e-5)
    early = 0.5 / 0.54 * -np.expm1(-0.54)
    wanted = early + np.exp(-0.5) * year
    assert price(annuity(terms, type="FIA", **leaving)) == pytest.approx(wanted, abs=2e-5)


@pytest.mark.parametrize("method", ["monthly-sum", "monthly-average"])
def test_a_monthly_method_in_force_agrees_with_a_plain_simulation(method):
    """Four months and a half of the year have passed."""
    lengths = np.array([0.5, *np.ones(7)]) / 12
    normals = np.random.default_rng(1).standard_normal((400_000, 8))
    growths = np.exp(0.2 * np.sqrt(lengths) * normals) * np.append(1.01, np.ones(7))
    if method == "monthly-sum":
        credits = np.maximum(0.03 + np.minimum(growths - 1, 0.025).sum(axis=1), 0)
    else:
        credits = np.clip((4 * 1.03 + growths.cumprod(axis=1).sum(axis=1)) / 12 - 1, 0, 0.025)
    terms = {"method": method, "cap": 0.025, "accrued_return": 0.03}
    policy = annuity(terms, type="FIA", duration=0.375, term=0.625, segment_return=0.01)
    assert_mean(np.exp(-0.025) * (1 + credits), price(policy), cap=1e-4, bias=1e-4)


def test_each_later_segment_costs_its_budget():
    found = price(annuity(BUFFERED | {"budget": 0.03}))
    wanted = one_segment(1, **BUFFERED) * (np.exp(-0.04) + 0.03) ** 2
    assert found == pytest.approx(wanted, abs=1e-5)


def test_a_budget_gives_no_less_than_the_least_cap_and_no_more_than_the_whole_gain():
    first = one_segment(1, **BUFFERED)
    stingy = price(annuity(BUFFERED | {"budget": 0.001, "renewal_cap": 0.12}, term=2))
    assert stingy == pytest.approx(first * one_segment(1, buffer=0.1, cap=0.12), abs=1e-5)
    lavish = price(annuity(BUFFERED | {"budget": 0.2}, term=2))
    assert lavish == pytest.approx(first * one_segment(1, buffer=0.1), abs=1e-5)


def test_at_the_fair_cap_an_account_is_worth_what_it_holds():
    cap = value({"market": MARKET, "policies": [annuity()]})["fair_cap"]
    assert one_segment(1, buffer=0.1, cap=cap) == pytest.approx(1.0, abs=1e-5)


def test_the_formulas_and_the_simulation_agree():
    """A lapse that responds to nothing changes no value, but leaves the contract no formula."""
    keys = {"mortality": "g82m", "fee": 0.01, "surrender_charge": [0.05, 0.02, 0], "term": 4}
    for crediting in (TWO_INDICES, BUFFERED | {"budget": 0.02}):
        formula, simulated = (
            price(annuity(crediting, lapse=lapse, **keys), indices=SMALL)
            for lapse in (0.1, {"base": 0.1, "dynamic": False})
        )
        assert simulated != formula
        assert simulated == pytest.approx(formula, abs=2e-4)


DRAWN = {"guarantee": 1.0, "withdrawal_rate": 0.3, "rider_fee": 0.01, "rider_fee_on": "base"}
DRAWN |= {"rider_fees_per_year": 4}
PRODUCTS = {
    "RILA": annuity(fee=0.01, surrender_charge=[0.05, 0.02, 0]),
    "FIA in force": annuity(
        {"cap": 0.08}, type="FIA", duration=0.5, term=2.75, segment_return=0.05
    ),
    "credits": annuity(BUFFERED | {"period": 2}, benefit="credits", term=4),
    "budget": annuity(BUFFERED | {"budget": 0.02}),
    "monthly sum": annuity({"method": "monthly-sum", "cap": 0.03}, type="FIA"),
    "two indices": annuity(TWO_INDICES),
    "whole with withdrawals": annuity(**DRAWN),
    "rider alone": annuity({"floor": 0, "cap": 0.06}, type="GLWB", term=4, **DRAWN),
}


def hedged(policy, market=MARKET, ticks=48, **keys):
    lives = {"mortality": "g82m", "lapse": 0.1}
    hedgers = [hedger("none"), hedger("delta", instruments=["index", "small"])]
    keys |= {"market": market, "indices": SMALL, "policies": [policy | lives], "hedgers": hedgers}
    keys |= {"paths": 1000, "ticks_per_year": ticks, "seed": 1, "explain": False}
    return outcomes({"experience": "expected"} | keys)


@pytest.mark.parametrize("name", PRODUCTS)
def test_the_value_is_the_mean_of_the_payments_and_a_finer_hedge_leaves_less(name):
    """With lives as expected there is no intrinsic risk, and the error halves as the root."""
    coarse, fine = (hedged(PRODUCTS[name], ticks=ticks) for ticks in (24, 96))
    assert_mean(fine["none"]["error"], 0.0, cap=0.006)
    assert_mean(fine["delta"]["error"], 0.0, cap=5e-4, bias=2e-4)
    assert fine["delta"]["error"].std() < 0.65 * coarse["delta"]["error"].std()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["budget", "two indices", "rider alone"])
@pytest.mark.parametrize("keys", [{"market": HESTON}, {"stochastic_rates": RATES}])
def test_the_same_under_heston_and_under_random_rates(name, keys):
    assert_mean(hedged(PRODUCTS[name], **keys)["delta"]["error"], 0.0, cap=2e-3, bias=3e-4)


@pytest.fixture
def history(tmp_path):
    dates, prices = weekday_prices("2001-01-01", "2004-02-01")
    write_series(tmp_path / "prices.csv", dates, prices)
    write_series(tmp_path / "vix.csv", dates, np.full(len(dates), 20.0))
    market = {"model": "history", "prices": str(tmp_path / "prices.csv"), "rate": 0.0}
    market |= {"windows": "once", "start": "2001-01-02"}
    return market, pd.Series(prices, pd.to_datetime(dates)), str(tmp_path / "vix.csv")


def test_on_a_history_each_anniversary_credits_the_real_return(history):
    market, prices, _ = history
    hedgers = [hedger("none", basis={"volatility": 0.2})]
    found = outcomes({"market": market, "policies": [annuity()], "hedgers": hedgers})["none"]
    returns = prices[[f"{year}-01-02" for year in range(2001, 2005)]].pct_change().dropna()
    paid = found["price"] + found["error"]
    assert paid == pytest.approx(np.prod(1 + credit(returns.to_numpy(), **BUFFERED)))


def test_each_leg_takes_the_volatility_of_its_own_strike(history):
    market, _, vix = history
    market |= {"until": "2001-01-05", "implied_volatility": {"file": vix, "skew": -0.3}}
    hedgers = [hedger("none", basis={"volatility": "implied"})]

    def opening(policies):
        keys = {"market": market, "policies": policies, "hedgers": hedgers, "explain": False}
        return tables(keys)["ledger"].reserve.iloc[0]

    legs = (("call", 1.0, 1), ("call", 1.15, -1), ("put", 0.9, -1))
    options = [
        {"type": "option", "term": 1, "kind": k, "strike": s, "quantity": q} for k, s, q in legs
    ]
    found = opening([annuity(term=1, benefit="credits")])
    assert found == pytest.approx(opening(options), abs=1e-6)
    flat = 2 * ndtr(0.1) - 1 - (put_value(1, 1.15, 0, 0.2, 1) - 0.15) - put_value(1, 0.9, 0, 0.2, 1)
    assert abs(found - flat) > 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"crediting": {"buffer": 10}}, r"crediting\.buffer"),
        ({"crediting": {"cap": 15}}, "cap: 15 means 1500%; write 0.15"),
        ({"crediting": {"floor": 0.03, "cap": 0.02}}, "floor exceeds the cap"),
        ({"crediting": {"trigger": 0.05, "cap": 0.1}}, "trigger takes no cap"),
        ({"crediting": {"budget": 0.03}}, "give the running one as cap"),
        ({"crediting": {"method": "monthly-sum"}}, "no interim value"),
        ({"crediting": {"index": "gold"}}, "there is no index 'gold'"),
        ({"crediting": [BUFFERED, BUFFERED]}, "shares add up to 2"),
        ({"type": "FIA"}, "a buffer has no loss to absorb"),
        ({"type": "FIA", "crediting": {"floor": -0.1}}, "an FIA cannot lose"),
        ({"duration": 0.5}, "0.5 years have passed: give segment_return"),
        ({"segment_return": 0.1}, "nothing of the segment has passed"),
        ({"deferral": 2}, "deferral needs withdrawal_rate"),
        ({"allocation": "index"}, "has no allocation"),
        ({"benefit": "credits", "guarantee": 1.0}, "pays no guarantee"),
    ],
)
def test_terms_that_contradict_each_other_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        price(annuity() | keys)


def test_a_floor_that_looks_like_a_loss_is_doubted():
    with pytest.warns(InputWarning, match="A floor on losses is negative"):
        price(annuity({"floor": 0.1}))


def test_a_table_gives_each_row_its_segments_and_names_a_wrong_cell(tmp_path):
    file = tmp_path / "book.csv"
    head = "type,duration,guarantee,crediting.segments.0.cap,crediting.segments.0.segment_return\n"
    table = {"file": str(file), "age": 70, "term": 3, "mortality": "none", "fund": 1.0}
    file.write_text(head + "RILA,0.5,0,0.15,-0.1\nGMAB,0.5,1,0,0\n")
    rila = annuity({"cap": 0.15}, duration=0.5, segment_return=-0.1)
    wanted = price(rila) + put_value(1, 1, 0.04, 0.2, 3, 0.02)
    assert price(table) == pytest.approx(wanted)
    file.write_text(head + "RILA,0,0,0.15,\nRILA,0.5,0,0.15,\n")
    with pytest.raises(InputError, match=r"line 3.*give segment_return"):
        price(table)
