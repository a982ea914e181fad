"""Curves in every market, and the bonds and swaps that are priced on them."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from markets import InputError, InputWarning
from markets.core.curve import Curve
from markets.core.random_streams import RandomStreams
from markets.core.yield_curve import FlatCurve
from markets.sources.curves import CurveHistory, DatedCurve
from runs import load, value
from runs.studies.study import Study
from tests.markets import samples
from tests.markets.rates_support import (
    CURVE,
    DATES,
    HULL_WHITE,
    PRICES,
    TERMS,
    history,
    marks,
    on_curve,
    quotes,
    write_curves,
    zero_rates,
)
from tests.support import (
    assert_mean,
    hedger,
    outcomes,
    policy,
    put,
    put_value,
    scenario,
    tables,
    write_series,
)

FORWARDS = Curve.of_zero_rates(*zip(*CURVE, strict=True))
BOND = {"bond": {"type": "zero-bond", "term": 1}}
STATED = [hedger(basis={"volatility": 0.2})]


def forwards(rates):
    return Curve.of_zero_rates(tuple(TERMS), tuple(rates))


def generated(folder, paths=6, **keys):
    """Paths of two years, each with a curve that is linear in the month and in the path."""
    path, month = np.divmod(np.arange(paths * 25), 25)
    index = np.exp(np.random.default_rng(1).normal(0, 0.05, path.size))
    short = 0.01 + 0.001 * month + 0.002 * path
    columns = {"path": path, "month": month, "index": index, "5Y": short + 0.01, "3M": short}
    pd.DataFrame(columns).to_csv(folder / "paths.csv", index=False)
    market = {"model": "generator", "file": str(folder / "paths.csv"), "column": "index"} | keys
    return scenario(market, put(term=2), STATED, paths=paths)


def test_a_history_shows_the_last_curve_on_or_before_each_day(tmp_path):
    weekly, rates = DATES[::5], zero_rates()[::5]
    path = quotes(history(tmp_path, curves=write_curves(tmp_path / "c.csv", rates, weekly)))
    days = DATES[0] + path[0].days[:, 0]
    rows = np.searchsorted(weekly, days, side="right") - 1
    for tick in 0, 6, 7, 8, 200:
        for term in 0.0, 0.1, 1.0, 3.3, 12.0:
            wanted = forwards(rates[rows[tick]]).mean(0, term)
            assert path[tick].curve.zero_rate(term)[0] == pytest.approx(wanted, abs=1e-14)
    earned = rates[rows[:-1], 0] @ np.diff(days).astype(float) / 365
    assert path[-1].discount[0] == pytest.approx(np.exp(-earned), rel=1e-12)


@pytest.mark.parametrize("product", [put(), policy("term-insurance", term=1)])
@pytest.mark.slow
def test_later_curves_change_no_earlier_row(tmp_path, product):
    def ledger(rates):
        keys = history(tmp_path, curves=write_curves(tmp_path / "c.csv", rates), windows="once")
        both = hedger("greeks", match=["delta", "rho"], instruments=["index", "swap"])
        swap = {"swap": {"type": "swap", "term": 2, "roll": "quarterly"}}
        keys |= {"policies": [product], "hedgers": [STATED[0] | both], "instruments": swap}
        return tables(keys)["ledger"]

    cut = np.datetime64("2001-06-13")
    base, changed = ledger(zero_rates()), ledger(zero_rates() + 0.03 * (cut < DATES)[:, None])
    before = base.date <= cut
    assert changed[before].equals(base[before])
    assert (changed.reserve != base.reserve)[~before].iloc[0]


def test_curves_that_do_not_cover_the_run_are_refused(tmp_path):
    short = write_curves(tmp_path / "short.csv", dates=DATES[:600])
    with pytest.raises(InputError, match="give no curve for 2003-06"):
        outcomes(history(tmp_path, curves=short))
    late = write_curves(tmp_path / "late.csv", dates=DATES[100:])
    with pytest.raises(InputError, match="give no curve for 2001-01-01"):
        value(history(tmp_path, curves=late))


def test_a_maturity_far_beyond_the_curve_is_warned_of(tmp_path):
    far = {"instruments": {"far": {"type": "swap", "term": 30}}}
    with pytest.warns(InputWarning, match=r"instruments.far has a term of 30 years.* ends at 10"):
        value(history(tmp_path) | far)
    with pytest.warns(InputWarning, match=r"the book has a term of 40 years.* ends at 20"):
        value(scenario(on_curve(), put(term=40), []))


def test_a_swap_and_a_bond_agree_with_quantlib_through_their_lives():
    swap = {"type": "swap", "term": 3, "payments_per_year": 2}
    listed = {"swap": swap, "bond": {"type": "zero-bond", "term": 3}}
    keys = scenario(on_curve(), put(term=3), instruments=listed, stochastic_rates=HULL_WHITE)
    swaps, bonds = (marks(keys | {"paths": 1}, name) for name in listed)

    start = ql.Date(15, 1, 2021)
    days = ql.Thirty360(ql.Thirty360.BondBasis)
    curve = ql.RelinkableYieldTermStructureHandle()
    calendar, half = ql.NullCalendar(), ql.Period(6, ql.Months)
    index = ql.IborIndex(
        "own", half, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve
    )
    index.clearFixings()
    dates = ql.MakeSchedule(start, start + 6 * half, half, calendar=calendar)

    def receiver(rate):
        made = ql.VanillaSwap(ql.Swap.Receiver, 1.0, dates, rate, days, dates, index, 0.0, days)
        made.setPricingEngine(ql.DiscountingSwapEngine(curve, False))
        return made

    for month, mark in enumerate(swaps[:-1]):
        today = ql.Settings.instance().evaluationDate = start + ql.Period(month, ql.Months)
        ahead = [today + ql.Period(each, ql.Months) for each in range(37)]
        discounts = [float(mark.quote.curve.discount(each / 12)[0]) for each in range(37)]
        curve.linkTo(ql.DiscountCurve(ahead, discounts, days))
        if month % 6 == 0:
            index.addFixing(today, index.fixing(today, True))
        if not month:
            contract = receiver(receiver(0.0).fairRate())
        assert mark.price[0] == pytest.approx(contract.NPV(), abs=1e-12)
        assert bonds[month].price[0] == pytest.approx(curve.discount(dates[6]), abs=1e-12)
        if month:
            last, due = swaps[month - 1], month % 6 == 0
            paid = (mark.gain + last.price * last.quote.discount) / mark.quote.discount - mark.price
            fixed, floating = (contract.leg(leg)[(month - 1) // 6].amount() for leg in (0, 1))
            assert paid[0] == pytest.approx(due * (fixed - floating), abs=1e-12)


def test_rho_by_formula_is_that_of_a_bump_and_of_the_key_rates(tmp_path):
    keys = history(tmp_path) | {"instruments": {"swap": {"type": "swap", "term": 8}}}
    (greeks,) = marks(keys, "swap")[100].known
    np.testing.assert_allclose(greeks["rho"], greeks.bumped("rho"), rtol=1e-4)
    total = sum(greeks[f"rho:{term}"] for term in (1, 2, 3, 5, 7, 10, 20, 30))
    np.testing.assert_allclose(greeks["rho"], total, rtol=1e-4)
    assert np.all(greeks["rho"] < -5)


@pytest.mark.parametrize(
    "swap", [{"type": "swap"}, {"type": "survivor-swap", "age": 80, "mortality": "g82m"}], ids=str
)
def test_a_swaps_greeks_at_one_tick_still_stand_after_the_next_ones_payment(swap):
    listed = {"instruments": {"swap": swap | {"term": 3}}, "paths": 4, "ticks_per_year": 4}
    factor = {"volatility": 0.3, "reversion": 0.2}
    random = {"stochastic_rates": HULL_WHITE, "stochastic_mortality": factor}
    study = Study(load(scenario(on_curve(), policy(term=3), **listed, **random)))
    listing = study.instruments["swap"].listing(study.market, study.clock)
    earlier = rho = None
    for quote in study.market.quotes(study.clock, range(4), RandomStreams(1)):
        (greeks,) = listing(quote).known
        if earlier:
            np.testing.assert_array_equal(earlier.at(earlier.quote)["rho"], rho)
        earlier, rho = greeks, greeks["rho"]


@pytest.mark.slow
def test_a_book_of_formulas_and_grids_adds_up_its_greeks_on_a_days_curve(tmp_path):
    def greeks(*book):
        (opening,) = value(history(tmp_path) | {"policies": list(book)})["hedgers"].values()
        return opening["greeks"]

    book = put(), policy(ratchet="yearly", term=2)
    whole, parts = greeks(*book), list(map(greeks, book))
    for greek in ("gamma", "vega"):
        assert whole[greek] == pytest.approx(parts[0][greek] + parts[1][greek], rel=1e-3)


UNTRADED = {"risk_premium": 0.0, "volatility": 0.2, "correlation": 0.6}
MODELS = [*samples.MODELS, {"model": "basis-risk", "volatility": 0.2, "untraded": UNTRADED}]


def without_rates(market):
    return {key: each for key, each in market.items() if not key.startswith(("rate", "yield"))}


@pytest.mark.parametrize("market", MODELS, ids=samples.name)
def test_every_model_takes_a_curve_from_a_file(tmp_path, market):
    curve = write_curves(tmp_path / "c.csv") | {"date": "2002-01-05"}  # A Saturday.
    keys = scenario(without_rates(market) | {"yield_curve": curve}, put(), [hedger("none")])
    rates = zero_rates()[np.searchsorted(DATES, np.datetime64("2002-01-04"))]
    bond = marks(keys | {"instruments": {"bond": {"type": "zero-bond", "term": 5}}}, "bond")
    assert bond[0].price == pytest.approx(np.exp(-5 * rates[3]))
    np.testing.assert_allclose([mark.gain for mark in bond], 0.0, atol=1e-14)
    assert_mean(outcomes(keys | {"paths": 8000})["none"]["error"], 0.0, cap=2e-3)


@pytest.mark.parametrize("model", ["history", "bootstrap", "generator"])
def test_paths_from_files_are_discounted_on_one_curve_and_keep_their_prices(tmp_path, model):
    def keys(**rates):
        if model == "generator":
            made = generated(tmp_path, **rates)
            other = {"paths": {"file": made["market"]["file"], "column": "index"}}
        else:
            made = history(tmp_path, **rates) | {"policies": [put(term=2)]}
            other = {"prices": made["market"]["prices"]}
            if model == "bootstrap":
                del made["market"]["windows"]
                made |= {"market": made["market"] | {"model": model}, "paths": 5}
        return made | {"indices": {"other": other | {"volatility": 0.2}}}

    flat, path = quotes(keys(rate=0.0)), quotes(keys(yield_curve=CURVE))
    for name in "index", "other":
        last = path[-1].index(name)
        np.testing.assert_array_equal(last.spot, flat[-1].index(name).spot)
        np.testing.assert_allclose(last.discount, np.exp(-FORWARDS.integral(0, 2)))
        gains = sum(quote.index(name).gain for quote in path)
        np.testing.assert_allclose(gains, last.spot * last.discount - 1, atol=1e-12)
    price = value(keys(yield_curve=CURVE))["hedgers"]["risk-minimizing"]["price"]
    assert price == pytest.approx(put_value(1, 1, FORWARDS.mean(0, 2), 0.2, 2))


def test_a_bootstrap_moves_rates_as_on_the_days_that_it_draws(tmp_path):
    market = history(tmp_path)["market"] | {"model": "bootstrap"}
    del market["windows"]
    other = {"other": {"prices": market["prices"], "volatility": 0.2}}
    keys = scenario(market, put(term=0.25), STATED, ticks_per_year=252, indices=other, paths=50)
    path, rates = quotes(keys), zero_rates()
    np.testing.assert_allclose(path[0].curve.zero_rate(5.0), rates[-1, 3])
    changes = np.diff(rates[:, 3])
    excess = np.diff(np.log(PRICES)) - rates[:-1, 0] / 252
    for last, quote in pairwise(path):
        earned = np.log(last.discount / quote.discount)
        np.testing.assert_allclose(earned, last.curve.zero_rate(0.0) / 252, atol=1e-15)
        rows = np.abs((quote.log_return - last.log_return - earned)[:, None] - excess).argmin(
            axis=1
        )
        moved = quote.curve.zero_rate(5.0) - last.curve.zero_rate(5.0)
        np.testing.assert_allclose(moved, changes[rows] - changes.mean(), atol=1e-15)
        np.testing.assert_array_equal(quote.indices["other"].discount, quote.discount)


def test_a_bootstrap_keeps_to_the_dates_of_its_short_rates(tmp_path):
    file = write_series(tmp_path / "r.csv", DATES[:500], zero_rates()[:500, 0], "rate")
    market = history(tmp_path, rates={"file": file, "unit": "fraction"})["market"]
    del market["windows"]
    keys = scenario(market | {"model": "bootstrap"}, policy("term-insurance", term=2), STATED)
    with pytest.warns(InputWarning, match=f"only the prices from .* to {DATES[499]}"):
        path = quotes(keys)
    assert path[-1].curve.zero_rate(7.0).std() > 1e-3
    assert np.ptp(path[0].curve.zero_rate(7.0)) == 0


def test_a_generators_file_may_bring_its_curve(tmp_path):
    keys = generated(tmp_path, curve_columns=["5Y", "3M"])
    short = 0.01 + 0.002 * np.arange(6)
    last = quotes(keys)[-1]
    np.testing.assert_allclose(last.curve.zero_rate(5.0), short + 0.024 + 0.01)
    np.testing.assert_allclose(last.discount, np.exp(-2 * (short + 0.0115)))
    zero = [Curve.of_zero_rates((0.25, 5.0), (r, r + 0.01)).mean(0, 2) for r in short]
    prices = outcomes(keys)["risk-minimizing"]["price"]
    np.testing.assert_allclose(prices, put_value(1, 1, np.array(zero), 0.2, 2), rtol=1e-6)
    with pytest.raises(InputError, match="'index' states no maturity"):
        quotes(generated(tmp_path, curve_columns=["index"], column="3M"))


def test_two_kinds_of_rates_are_refused(tmp_path):
    with pytest.raises(InputError, match="give either rate"):
        value(history(tmp_path, rate=0.02, yield_curve=CURVE))
    with pytest.raises(InputError, match="rate_per_step or yield_curve, not both"):
        value(scenario(samples.BINOMIAL | {"yield_curve": CURVE}))
    with pytest.raises(InputError, match=r"market.yield_curve.0.1: must be a number"):
        value(scenario(on_curve(yield_curve=[[1, "x"]])))


def test_a_days_curve_gives_many_terms_at_once_as_it_does_one_by_one():
    dates = np.arange("2020-01-01", "2020-01-04", dtype="datetime64[D]")
    quotes = np.random.default_rng(0).uniform(0.0, 0.06, (3, 4))
    history = CurveHistory.of_quotes(dates, np.array([0.25, 2.0, 10.0, 30.0]), quotes)
    dated = DatedCurve(history, np.array([2, 0]))
    terms = [0.0, 0.1, 0.25, 1.0, 10.0, 29.0, 80.0]
    amounts = [1.0, np.array([2.0, -3.0]), *range(5)]
    for curve in (dated, dated + FlatCurve(0.01)):
        rates = [curve.zero_rate(term) for term in terms]
        np.testing.assert_allclose(curve.zero_rates(np.array(terms)), rates, rtol=1e-14)
        worth = sum(map(curve.discount, terms, amounts))
        np.testing.assert_allclose(curve.present_value(terms, amounts), worth, rtol=1e-13)
