"""Option prices against QuantLib and Lewis, and models fitted to the prices that they gave."""

import json
import tomllib
from functools import partial

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import poisson

from markets.core.errors import InputError, InputWarning
from markets.fitting.calibration import calibrate
from markets.options import moments
from markets.options.black import implied_volatility
from markets.options.chain import Smile
from markets.options.fourier import FourierPricer
from runs import value
from tests import option_files as files
from tests.option_files import DIVIDEND_YIELD, RATE, SPOT
from tests.support import put, put_value, scenario, weekday_prices, write_series

KEYS = "variance", "mean_reversion", "long_run_variance", "volatility_of_variance", "correlation"
HESTON = dict(zip(KEYS, (0.03, 2.5, 0.06, 0.7, -0.65), strict=True))
MERTON = {"volatility": 0.14, "jump_intensity": 0.6, "jump_mean": -0.18, "jump_volatility": 0.12}


def smile(term, strikes, volatilities=0.2, forward=1.0):
    strikes = np.array(strikes, float)
    return Smile(None, term, forward, 1.0, strikes, volatilities + 0 * strikes, 0 * strikes)


def heston_put(keys, strike, days):
    """QuantLib's, on a forward of 1."""
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    process = ql.HestonProcess(flat, flat, ql.makeQuoteHandle(1.0), *map(keys.get, KEYS))
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-11, 1_000_000))
    return option.NPV()


def merton_put(keys, strike, days):
    """Merton's series, on a forward of 1."""
    volatility, intensity, mean, deviation = keys.values()
    term, jumps = days / 365, np.arange(80)
    growth = mean + deviation**2 / 2
    forwards = np.exp(jumps * growth - intensity * term * np.expm1(growth))
    puts = put_value(
        forwards, strike, 0, np.sqrt(volatility**2 + jumps * deviation**2 / term), term
    )
    return poisson.pmf(jumps, intensity * term) @ puts


PUTS = {"heston": heston_put, "merton": merton_put}


def test_the_inverse_of_blacks_formula_finds_quantlibs_volatility():
    draw = np.random.default_rng(1)
    deviations = np.exp(draw.uniform(np.log(0.005), np.log(4), 300))
    moneyness = draw.uniform(-5, 5, 300) * deviations
    sides = np.where(moneyness < 0, ql.Option.Put, ql.Option.Call).tolist()
    prices = np.array(list(map(ql.blackFormula, sides, np.exp(moneyness), [1.0] * 300, deviations)))
    assert implied_volatility(prices, moneyness, 4.0) == pytest.approx(deviations / 2, rel=1e-6)
    impossible = np.array([0.0, -1.0, 1.0, 0.95, np.nan])
    assert np.isnan(implied_volatility(impossible, np.log([1, 1, 1, 0.9, 1]), 1.0)).all()


def test_heston_gives_lewiss_prices():
    keys = dict(zip(KEYS, (0.04, 4, 0.25, 1, -0.5), strict=True))
    strikes, forward = np.array([80, 100, 120]), 100 * np.exp(0.01 - 0.02)
    outside = FourierPricer([smile(1, strikes, forward=forward)]).prices(
        partial(moments.heston, **keys)
    )
    calls = np.exp(-0.01) * (forward * outside + np.maximum(forward - strikes, 0))
    assert calls == pytest.approx([26.774758744, 16.070154917, 9.024913483], abs=1e-7)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("heston", HESTON),
        ("heston", dict(zip(KEYS, (0.2, 15, 0.07, 3.4, -0.5), strict=True))),
        ("heston", dict(zip(KEYS, (0.01, 0.3, 0.09, 1.5, -0.9), strict=True))),
        ("heston", dict(zip(KEYS, (0.04, 1, 0.04, 0.05, 0.6), strict=True))),
        ("merton", MERTON),
    ],
)
def test_prices_agree_with_other_methods_from_a_week_to_thirty_years(model, keys):
    terms = (7, 90, 730, 10950)
    smiles = [smile(d / 365, np.exp(0.2 * np.sqrt(d / 365) * np.linspace(-3, 2, 6))) for d in terms]
    found = FourierPricer(smiles).prices(partial(getattr(moments, model), **keys))
    wanted = [
        PUTS[model](keys, strike, days) - max(strike - 1, 0)
        for days, each in zip(terms, smiles, strict=True)
        for strike in each.strikes
    ]
    assert found == pytest.approx(wanted, abs=1e-7)


def chain_of(model, keys):
    def volatility(strike, days):
        share = strike / files.forward(days)
        price = PUTS[model](keys, share, days)
        return ql.blackFormulaImpliedStdDev(ql.Option.Put, share, 1, price) / np.sqrt(days / 365)

    return files.cboe_new(files.options(volatility, (3, 49, 182, 728), range(3700, 4201, 100)))


@pytest.mark.parametrize(("model", "keys"), [("heston", HESTON), ("merton", MERTON)])
@pytest.mark.slow
def test_a_fit_recovers_the_model_and_a_scenario_then_prices_the_quotes(
    model, keys, hedgesim, tmp_path
):
    file = tmp_path / "chain.csv"
    file.write_text(chain_of(model, keys))
    code, out, err = hedgesim("fit", file, "--model", model, "--json")
    found = json.loads(out)
    assert (code, "warning" in err) == (0, False)
    assert found["market"].pop("model") == model
    carry = {"rate": RATE, "dividend_yield": DIVIDEND_YIELD, "drift": RATE}
    assert found["market"] == pytest.approx(keys | carry, rel=0.02)
    assert found["errors"]["largest"] < 1e-4
    assert list(found["expiries"]) == ["2024-04-19", "2024-08-30", "2026-02-27"]

    market = tomllib.loads(hedgesim("fit", file, "--model", model)[1])["market"]
    forward = np.exp(RATE - DIVIDEND_YIELD)
    wanted = np.exp(-RATE) * forward * PUTS[model](keys, 0.9 / forward, 365)
    assert value(scenario(market, put(strike=0.9), []))["value"] == pytest.approx(wanted, rel=3e-3)


def test_the_errors_are_those_of_the_printed_model(hedgesim, tmp_path):
    file = tmp_path / "table.csv"
    file.write_text("term,90%,100%,110%\n1,24,20,18\n2,23,21,20")
    code, out, err = hedgesim("fit", file, "--json")
    found = json.loads(out)
    assert (code, "give --rate" in err) == (0, True)
    assert found["market"]["volatility"] == pytest.approx(0.21, abs=1e-5)
    wanted = {"quotes": 6, "sum_of_squares": 24e-4, "root_mean_square": 0.02, "largest": 0.03}
    assert found["errors"] == pytest.approx(wanted, rel=1e-3)
    market = json.loads(hedgesim("fit", file, "--rate", 0.03, "--json")[1])["market"]
    assert (market["rate"], market["dividend_yield"]) == (0.03, 0)


def test_a_fit_that_the_quotes_do_not_settle_is_flagged_or_refused():
    strikes = np.linspace(0.8, 1.2, 11)
    frown = [smile(term, strikes, 0.2 - 0.1 * np.log(strikes) ** 2) for term in (0.5, 1, 2)]
    with pytest.warns(InputWarning, match="ends on a bound, with .*volatility_of_variance = 0.01"):
        assert "volatility_of_variance" in calibrate(frown, "heston").on_bounds
    with pytest.warns(InputWarning) as caught:
        calibrate(frown[:1], "heston")
    assert "fewer than 3 expiries" in str(caught[0].message)
    with pytest.raises(InputError, match="needs 10 quotes, and has 5"):
        calibrate([smile(1, strikes[:5])], "heston")


def test_the_chart_shows_the_expiries_and_replaces_no_file_of_the_users(hedgesim, tmp_path):
    file, chart = tmp_path / "chain.csv", tmp_path / "smiles.svg"
    file.write_text(files.datashop(files.options()))
    assert hedgesim("fit", file, "--chart", chart)[0] == 0
    assert "2025-03-21" in chart.read_text()
    chart.write_text("mine")
    assert hedgesim("fit", file, "--chart", chart)[0] == 2
    assert chart.read_text() == "mine"


def test_prices_are_not_taken_for_options(hedgesim, tmp_path):
    dates, prices = weekday_prices()
    plain = hedgesim("fit", write_series(tmp_path / "plain.csv", dates, prices), "--json")[1]
    file = tmp_path / "tickers.csv"
    rows = "\n".join(f"{d},{p!r},{SPOT}" for d, p in zip(dates, prices.tolist(), strict=True))
    for header, column in (("Date,K,T", "K"), ("Date,7203,6758", "7203"), (",7203,6758", "7203")):
        file.write_text(f"{header}\n{rows}")
        assert hedgesim("fit", file, "--column", column, "--header", 1, "--json")[1] == plain
    assert "for option quotes" in hedgesim("fit", tmp_path / "plain.csv", "--chart", "a.svg")[2]
