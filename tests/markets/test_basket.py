"""Options of many strikes and expiries, netted and valued as one contract."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from markets.core.sensitivities import Sensitivities
from markets.instruments.basket import Basket, Options, Style
from markets.instruments.option import Option
from markets.instruments.option_table import OptionTables
from runs import load
from runs.studies.study import Study
from tests.desk_support import DATES, history
from tests.support import black_scholes, put

QUOTES = pd.DataFrame({"date": DATES, "vix": 20.0 + np.arange(DATES.size) % 3})
ROWS = [(0.5, Style.PUT, 0.9, -2.0), (0.5, Style.CALL, 1.15, 1.5), (1.0, Style.PUT, 1.05, 3.0)]
MERTON = {"model": "merton", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_volatility": 0.1}


def options(rows):
    expiry, style, strikes, units = map(np.array, zip(*rows, strict=True))
    first = np.zeros(len(rows), np.int64)
    return Options(first, expiry, style, first, strikes[:, None], units[:, None])


def priced(market, rows):
    study = Study(load({"market": market, "policies": put()}))
    today = study.market.today(study.clock)
    basket = Basket(options(rows), study.clock, OptionTables())
    return Sensitivities(basket, study.market.option_pricing, today), study


@pytest.mark.parametrize(
    ("market", "tolerance"),
    [
        (black_scholes(dividend_yield=0.02), 1e-6),
        (history(rate=0.03, implied_volatility={"file": QUOTES}), 1e-6),
        (black_scholes(**MERTON), 2e-3),
    ],
)
def test_a_basket_is_the_sum_of_the_listed_options(market, tolerance):
    basket, study = priced(market, ROWS)
    wanted = dict.fromkeys(["value", "delta"], 0.0)
    if basket.dynamics.has_formulas:
        wanted |= dict.fromkeys(["gamma", "vega", "rho"], 0.0)
    for term, style, strike, units in ROWS:
        listed = Option(name="", term=term, call=style > 0, moneyness=strike)
        each = listed.listing(study.market, study.clock)(basket.quote).known[0]
        wanted = {greek: total + units * each[greek] for greek, total in wanted.items()}
    for greek, total in wanted.items():
        assert basket[greek] == pytest.approx(total, rel=tolerance), greek


def test_a_digital_option_is_the_discounted_chance_of_ending_above():
    basket, _ = priced(black_scholes(), [(1.0, Style.DIGITAL, 1.1, 5.0)])
    lower = (np.log(1 / 1.1) + 0.03 - 0.02) / 0.2
    assert basket["value"] == pytest.approx(5 * np.exp(-0.03) * ndtr(lower), rel=1e-6)


def test_rows_with_one_style_strike_and_expiry_are_netted():
    held = options([(1.0, Style.CALL, 1.1, 4.0), (1.0, Style.PUT, 1.1, 1.0)])
    rows = [(1.0, Style.CALL, 1.1 + 1e-15, 3.0), (1.0, Style.CALL, 1.1, -1.0)]
    series, wanted = held.beside(options([*rows, (0.5, Style.CALL, 1.1, 7.0)]))
    assert series.expiry.tolist() == [0.5, 1, 1]
    assert series.style.tolist() == [Style.CALL, Style.PUT, Style.CALL]
    assert series.units.ravel().tolist() == [0, 1, 4]
    assert wanted.ravel().tolist() == [7, 0, 2]
