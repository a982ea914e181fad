"""The hedge of least variance under `basis.covariance`, against independent calculations."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from runs import load, risk, run, value
from runs.studies.study import Study
from tests.agents.covariance_support import (
    ESTIMATED,
    LOGS,
    NEUTRAL,
    SMALL,
    START,
    VOLATILITIES,
    changes,
    history,
    minimizing,
    moves,
    positions,
    walk,
    with_small,
)
from tests.markets.fourier import heston_put
from tests.markets.rates_support import (
    DATES,
    PRICES,
    TERMS,
    write_curves,
    write_volatilities,
    zero_rates,
)
from tests.markets.surface_support import index_levels, write_chains, write_indexes
from tests.support import hedger, outcomes, policy, put, tables, write_series

SWAPS = {"short": {"type": "swap", "term": 2}, "long": {"type": "swap", "term": 8}}
PUT = {"put": {"type": "put", "term": 1}}
ON_SMALL = policy(benefit="top-up", term=2, allocation={"small": 1.0})


def slopes_left(ledger):
    """By hedger, the slope of the daily cost on the index, beside those of time and of gamma."""
    slopes = {}
    for name in ("neutral", "minimizing"):
        daily = positions(ledger, name)[["spot", "time", "cost"]].diff().dropna()
        causes = np.column_stack([daily.spot, daily.time, daily.spot**2])
        slopes[name] = np.linalg.lstsq(causes, daily.cost, rcond=None)[0][0]
    return slopes


def opening(keys, name="minimizing"):
    return value(keys)["hedgers"][name]


@pytest.mark.parametrize(
    ("covariance", "weighed"),
    [
        ("trailing", lambda products: products.rolling(252).sum()),
        ({"trailing": 40}, lambda products: products.rolling(40).sum()),
        ({"ewma": 0.97}, lambda products: products.ewm(alpha=0.03).mean()),
    ],
)
def test_each_window_adds_vega_times_the_past_slope_to_the_delta(tmp_path, covariance, weighed):
    keys = history(tmp_path, windows="monthly", until="2002-10-15", end="2002-09-15")
    keys["hedgers"] = [minimizing(ESTIMATED | {"covariance": covariance})]
    days = positions(tables(keys)["ledger"]).query("date < '2002-10-15'")
    index = moves(PRICES)
    slope = (weighed(index * changes(VOLATILITIES)) / weighed(index**2))[days.date].to_numpy()
    volatility = VOLATILITIES[np.searchsorted(DATES, days.date.to_numpy("M8[D]"))]
    left = 2 - days.time.to_numpy()
    spread = volatility * np.sqrt(left)
    upper = (np.log(days.spot.to_numpy()) + 0.02 * left) / spread + spread / 2
    wanted = -ndtr(-upper) + np.exp(-(upper**2) / 2) * np.sqrt(left / (2 * np.pi)) * slope
    assert days.path.nunique() == 4
    assert days.position.to_numpy() == pytest.approx(wanted, abs=2e-3)


@pytest.mark.filterwarnings("ignore:.*without the skew")
def test_later_quotes_leave_every_earlier_row_as_it_was(tmp_path):
    changed = np.datetime64("2002-07-15")

    def ledger(size):
        later = size * (changed <= DATES) * (0.03 + walk(0.001, 7))
        curves = write_curves(tmp_path / "curves.csv", zero_rates() + later[:, None] / 100)
        moved = PRICES * np.exp(later), VOLATILITIES * np.exp(later)
        keys = history(tmp_path, *moved, surface={}, curves=curves, until="2002-07-25")
        hedgers = [minimizing(instruments=["index", "long", "put"])]
        book = {"policies": [put(term=2), ON_SMALL], "instruments": SWAPS | PUT, "hedgers": hedgers}
        return tables(with_small(keys, tmp_path, SMALL * np.exp(-later)) | book)["ledger"]

    one, other = ledger(0.0), ledger(1.0)
    earlier = one.date < changed
    pd.testing.assert_frame_equal(one[earlier], other[earlier], check_exact=True)
    assert (one.position_long != other.position_long)[~earlier].all()


def test_in_a_heston_history_the_estimate_comes_close_to_the_models_own_hedge(tmp_path):
    """The model's slope of volatility on the index falls as the variance rises, so an estimate
    from past days is closest when the variance is near its past mean."""
    shocks = np.random.default_rng(3).normal(size=(DATES.size - 1, 2))
    logs, variances = [0.0], [0.04]
    for step, (own, apart) in zip(np.diff(DATES).astype(int) / 365, shocks, strict=True):
        now = variances[-1]
        noise = np.sqrt(now * step) * (-0.7 * own + np.sqrt(0.51) * apart)
        logs.append(logs[-1] - now * step / 2 + np.sqrt(now * step) * own)
        variances.append(abs(now + 2 * (0.04 - now) * step + 0.3 * noise))
    variances = np.array(variances)
    kept = -np.expm1(-2 * 30 / 365) / (2 * 30 / 365)
    swap_rates = np.sqrt(0.04 + kept * (variances - 0.04))
    # To the first order, the model's skew at one year is −0.7 × 0.3 / (2 × 0.2) × 0.284.
    surface = {"reversion": 2.0, "long_run": 0.2, "skew": -0.15}
    windows = {"windows": "weekly", "start": "2002-01-01", "end": "2004-12-01", "until": 1 / 365}
    keys = history(tmp_path, 100 * np.exp(logs), swap_rates, surface, rate=0.0, **windows)
    days = tables(keys | {"policies": [put()]})["ledger"].query("time == 0")
    rows = np.searchsorted(DATES, days.date.to_numpy("M8[D]"))
    model = {"mean_reversion": 2, "long_run_variance": 0.04, "volatility_of_variance": 0.3}
    model |= {"correlation": -0.7, "rate": 0.0}
    levels = np.linspace(variances.min(), variances.max(), 12)
    exact = [heston_put(model | {"variance": each}, 1.0, 1.0) for each in levels]
    _, deltas, ratios = (np.interp(variances[rows], levels, each) for each in np.transpose(exact))
    corrections = ratios - deltas
    shares = (days.position.to_numpy() - deltas) / corrections
    usual = np.abs(np.log(variances / pd.Series(variances).rolling(252).mean()))[rows] < 0.1
    assert usual.sum() > 10
    assert corrections.max() < -0.06
    assert shares[usual] == pytest.approx(1, abs=0.25)
    assert shares.mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("source", ["history", "bootstrap"])
def test_an_untraded_index_is_hedged_by_its_beta(tmp_path, source):
    keys = with_small(history(tmp_path, volatilities=None), tmp_path)
    index, small = moves(PRICES), moves(SMALL)
    if source == "history":
        index, small = index[:START][-252:], small[:START][-252:]
    else:
        keys["market"] = {"model": source, "prices": keys["market"]["prices"], "rate": 0.02}
    basis = {"volatility": 0.2, "covariance": "trailing"}
    both = minimizing(basis, name="both", instruments=["index", "small"])
    keys |= {"policies": [ON_SMALL | {"mortality": 0.0}], "hedgers": [minimizing(basis), both]}
    found = value(keys)["hedgers"]
    delta = -100 * ndtr(-(0.02 + 0.25**2 / 2) * 2 / (0.25 * np.sqrt(2)))
    assert found["minimizing"]["hedge"] == pytest.approx(delta * index @ small / (index @ index))
    assert found["both"]["positions"] == pytest.approx({"index": 0, "small": delta}, abs=1e-5)


def test_on_a_bootstrap_the_estimate_removes_what_the_correlation_allows(tmp_path):
    prices = write_series(tmp_path / "prices.csv", DATES, PRICES)
    stated = {"volatility": 0.2}
    keys = {
        "market": {"model": "bootstrap", "prices": prices, "rate": 0.02, "until": 1 / 252},
        "policies": [ON_SMALL | {"mortality": 0.0}],
        "hedgers": [hedger(basis=stated), minimizing(stated | {"covariance": "ewma"})],
        "paths": 4000,
    }
    errors = outcomes(with_small(keys, tmp_path))
    left = errors["minimizing"]["error"].var() / errors["risk-minimizing"]["error"].var()
    assert left == pytest.approx(1 - moves(PRICES).corr(moves(SMALL)) ** 2, rel=0.15)


@pytest.mark.filterwarnings("ignore:.*without the skew")
@pytest.mark.parametrize(
    "product",
    [
        put(term=3, strike=0.9),
        policy("term-insurance", benefit="top-up", term=8, age=75),
        pytest.param(policy(benefit="top-up", term=8, ratchet="yearly"), marks=pytest.mark.slow),
    ],
)
def test_where_the_index_drives_the_smile_and_the_curve_too_nothing_is_left(tmp_path, product):
    logs = LOGS / 10  # Such small moves leave no gamma to speak of.
    curves = write_curves(
        tmp_path / "curves.csv", 0.03 + np.outer(logs, 0.03 * np.sqrt(TERMS) + 0.1)
    )
    moved = 100 * np.exp(logs), 0.2 - 1.6 * logs
    keys = history(tmp_path, *moved, surface={}, curves=curves, until="2002-07-15")
    keys |= {"policies": [product], "hedgers": [NEUTRAL, minimizing()], "experience": "expected"}
    slopes = slopes_left(tables(keys)["ledger"])
    assert abs(slopes["minimizing"]) < 0.02 * abs(slopes["neutral"])


@pytest.mark.parametrize("source", ["chains", "indexes"])
def test_on_a_built_surface_the_profit_is_left_with_little_slope_on_the_index(tmp_path, source):
    levels = np.maximum(0.25 - 0.8 * LOGS, 0.05)
    if source == "chains":
        file = write_chains(tmp_path / "chains.csv", range(45), levels, days=(30, 182, 730))
    else:
        file = write_indexes(tmp_path / "indexes.csv", index_levels(100 * levels))
    dates = {"start": str(DATES[20]), "until": str(DATES[44])}
    keys = history(tmp_path, volatilities=None, implied_volatility={source: file}, **dates)
    basis = ESTIMATED | {"covariance": {"trailing": 20}}
    keys |= {"policies": [put()], "hedgers": [NEUTRAL, minimizing(basis)]}
    slopes = slopes_left(tables(keys)["ledger"])
    assert abs(slopes["minimizing"]) < 0.3 * abs(slopes["neutral"])


@pytest.mark.slow
def test_a_heston_basis_takes_the_slope_of_the_quote_that_it_reads(tmp_path):
    file = write_indexes(tmp_path / "indexes.csv", index_levels(100 * VOLATILITIES))
    keys = history(tmp_path, volatilities=None, implied_volatility={"indexes": file})
    basis = {"model": "heston", "variance": "implied", "covariance": "trailing"}
    basis |= {"mean_reversion": 2.0, "long_run_variance": 0.04, "volatility_of_variance": 0.3}
    found = opening(keys | {"hedgers": [minimizing(basis | {"correlation": -0.7})]})
    index, implied = moves(PRICES)[:START][-252:], changes(VOLATILITIES)[:START][-252:]
    added = found["greeks"]["vega"] * (index @ implied) / (index @ index)
    assert found["hedge"] == pytest.approx(found["greeks"]["delta"] + added, rel=1e-3)


@pytest.mark.slow
def test_the_example_removes_half_of_the_variance_that_delta_leaves(tmp_path):
    pytest.importorskip("arch")
    keys = load("sp500-least-variance").resolved()
    keys |= {"hedgers": keys["hedgers"][1:3], "explain": False}
    neutral, least = run(keys, tmp_path / "out", workers=1).figures["effectiveness"].values()
    assert (least["monthly_sd"] / neutral["monthly_sd"]) ** 2 == pytest.approx(0.5, abs=0.05)


def test_bonds_and_the_index_are_held_as_a_regression_of_past_profits_says(tmp_path):
    """The book is revalued by Black and Scholes's formula on each past day's moves."""
    keys = history(tmp_path, curves=write_curves(tmp_path / "curves.csv"))
    bonds = {f"bond{term}": {"type": "zero-bond", "term": term} for term in (1, 10)}
    keys |= {"policies": [put(term=5)], "instruments": bonds}
    found = opening(keys | {"hedgers": [minimizing(instruments=["index", *bonds])]})["positions"]
    row = np.searchsorted(DATES, np.datetime64(START))

    def nudged(levels):
        """Today's level, and then that level after a small share of each past move."""
        past = np.diff(levels[row - 252 : row + 1], axis=0, prepend=levels[[row - 252]])
        return (levels[row] + 1e-4 * past).T

    rates = nudged(zero_rates())
    spot = np.exp(nudged(LOGS - LOGS[row]))
    spread = nudged(VOLATILITIES) * np.sqrt(5)
    upper = (np.log(spot) + 5 * rates[3]) / spread + spread / 2
    book = np.exp(-5 * rates[3]) * ndtr(spread - upper) - spot * ndtr(-upper)
    prices = np.column_stack([spot, np.exp(-rates[1]), np.exp(-10 * rates[4])])
    wanted = np.linalg.lstsq(prices - prices[0], book - book[0], rcond=None)[0]
    assert list(found.values()) == pytest.approx(wanted, rel=2e-3)


def test_a_listed_put_replicates_the_same_put_and_limits_bind(tmp_path):
    free = minimizing(instruments=["put", "index"])
    bound = free | {"name": "bound", "limits": {"put": 0.25}}
    keys = history(tmp_path, surface={}) | {"policies": [put()], "instruments": PUT}
    found = value(keys | {"hedgers": [free, bound, minimizing(name="index")]})["hedgers"]
    assert found["minimizing"]["positions"] == pytest.approx({"put": 1, "index": 0}, abs=1e-6)
    rest = 0.75 * found["index"]["hedge"]
    assert found["bound"]["positions"] == pytest.approx({"put": 0.25, "index": rest}, rel=1e-6)


def test_the_ideal_hedge_of_the_attribution_is_the_estimated_one(tmp_path):
    keys = history(tmp_path) | {"hedgers": [minimizing(), NEUTRAL | {"basis": ESTIMATED}]}
    found = outcomes(keys)
    gap = found["neutral"]["error"] - found["minimizing"]["error"]
    assert found["minimizing"]["strategy"] == pytest.approx(0, abs=1e-12)
    assert abs(gap) > 1e-3
    assert found["neutral"]["strategy"] == pytest.approx(gap)


@pytest.mark.filterwarnings("ignore:.*without the skew")
def test_a_book_in_slices_on_workers_is_hedged_as_if_it_were_whole(tmp_path, monkeypatch):
    curves = write_curves(tmp_path / "curves.csv")
    keys = with_small(history(tmp_path, surface={}, curves=curves, until="2002-06-11"), tmp_path)
    book = [put(term=2), ON_SMALL, policy(benefit="top-up", term=9)]
    hedgers = [minimizing(instruments=["index", "long", "put"]), minimizing(name="index")]
    keys |= {"policies": book, "instruments": SWAPS | PUT, "hedgers": hedgers}
    whole = tables(keys)["ledger"]
    monkeypatch.setattr("simulator.simulation._FEWEST_SLICED", 1)
    monkeypatch.setattr(
        "simulator.simulation.require_room", None
    )  # It must not give up the slices.
    assert len(Study(load(keys)).simulation.slices) > 1
    sliced = run(keys, tmp_path / "out", workers=2).ledger()
    for column in ("position", "position_long", "position_put"):
        assert sliced[column].to_numpy() == pytest.approx(whole[column], rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("instruments", [["index"], ["index", "long"]])
def test_todays_trades_allow_for_the_estimate_and_for_what_is_kept(tmp_path, instruments):
    keys = history(tmp_path, curves=write_curves(tmp_path / "curves.csv"), real_levels=False)
    keys |= {"instruments": SWAPS | PUT, "hedgers": [minimizing(instruments=instruments)]}
    level = PRICES[np.searchsorted(DATES, np.datetime64(START))]
    wanted = np.array(list(opening(keys)["positions"].values())) / [level, 1][: len(instruments)]
    assert risk(keys)["trades"].trade.to_numpy() == pytest.approx(wanted)
    held = {"instrument": ["put"], "position": [0.25 / level], "strike": [level], "term": [2.0]}
    trades = risk(keys, positions=pd.DataFrame(held))["trades"].trade.to_numpy()
    assert trades == pytest.approx([*(0.75 * wanted), 0], rel=1e-3)


def test_a_volatility_that_is_quoted_weekly_is_set_against_the_weeks_return(tmp_path):
    keys = history(tmp_path) | {
        "hedgers": [minimizing(ESTIMATED | {"covariance": {"trailing": 50}})]
    }
    write_volatilities(tmp_path / "vix.csv", VOLATILITIES[::5], DATES[::5])
    found = opening(keys)
    row = np.searchsorted(DATES[::5], np.datetime64(START))
    index, implied = (np.diff(each[::5])[row - 50 : row] for each in (LOGS, VOLATILITIES))
    added = found["greeks"]["vega"] * (index @ implied) / (index @ index)
    assert found["hedge"] == pytest.approx(found["greeks"]["delta"] + added, rel=1e-3)
