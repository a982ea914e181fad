"""Surfaces that are built from volatility indexes, and the files of those."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markets import InputError, InputWarning
from markets.sources.history import History
from markets.sources.indexes import VolatilityIndex, with_indexes
from markets.sources.series import Series
from runs import value
from tests.markets.rates_support import DATES, PRICES
from tests.markets.surface_support import (
    DAYS,
    assert_no_arbitrage,
    index_levels,
    log_moments,
    marked,
    market_of,
    on_day,
    swap_volatility,
    write_indexes,
)

pytestmark = pytest.mark.filterwarnings("error::markets.core.errors.InputWarning")
LEVELS = index_levels()


def built(swaps, skew=None, long_run=0.2):
    """From the volatility of each number of days."""
    indexes = [VolatilityIndex("", d, Series(DATES[:2], np.full(2, v))) for d, v in swaps.items()]
    if skew:
        skewness = Series(DATES[:2], np.full(2, (100 - skew) / 10))
        indexes.append(VolatilityIndex("", 30, skewness, is_skewness=True))
    return with_indexes(History(prices=Series(DATES, PRICES), rate=0.0), indexes, long_run)


def price(folder, indexes, **market):
    return value(marked(folder, {"indexes": indexes}, **market))["hedgers"]["delta"]["price"]


def single(folder, name, column="close", rows=slice(None), file=None):
    return write_indexes(folder / (file or f"{name}_History.csv"), {column: LEVELS[name]}, rows)


@pytest.mark.parametrize("skew", [None, 105, 160])
@pytest.mark.parametrize(
    "swaps", [{30: 0.8, 93: 0.62, 184: 0.5, 365: 0.42}, {9: 0.08, 30: 0.1, 184: 0.15}, {93: 0.2}]
)
def test_a_strip_of_options_prices_each_index(swaps, skew):
    surface = on_day(built(swaps, skew))
    for days, volatility in swaps.items():
        assert swap_volatility(surface, days / 365) == pytest.approx(volatility, rel=1e-5)
        assert surface(np.zeros(1), days / 365) < volatility


@pytest.mark.parametrize(("vix", "skew"), [(0.12, 135), (0.6, 112)])
def test_a_strip_of_options_gives_the_skew_index(vix, skew):
    mean, square, cube = log_moments(on_day(built({30: vix}, skew)), 30 / 365)
    skewness = (cube - 3 * mean * square + 2 * mean**3) / (square - mean**2) ** 1.5
    assert 100 - 10 * skewness == pytest.approx(skew, abs=0.05)


@settings(max_examples=15)
@given(
    st.dictionaries(st.sampled_from([9, *DAYS.values()]), st.floats(0.03, 1.5), min_size=1),
    st.none() | st.floats(90, 200),
    st.floats(0.05, 0.6),
)
def test_no_indexes_give_a_surface_with_arbitrage(swaps, skew, long_run):
    assert_no_arbitrage(on_day(built(swaps, skew, long_run)), terms=60)


def test_a_move_in_the_quote_moves_longer_terms_less():
    market = built({30: 0.3, 93: 0.27, 184: 0.25})
    assert market.surface.term == 30 / 365
    level = on_day(market)
    moved = on_day(market, move=0.03)
    assert swap_volatility(moved, 30 / 365) == pytest.approx(0.33, abs=5e-4)
    moves = [(moved(0.0, term) - level(0.0, term))[0] for term in (0.08, 0.25, 1, 5, 30)]
    assert np.all(np.diff([*moves, 0]) < 0)
    for move in -0.2, 0.5:
        assert_no_arbitrage(on_day(market, move=move), terms=40)


def test_a_file_of_several_reads_as_their_own_files(tmp_path):
    wanted = price(tmp_path, [single(tmp_path, name) for name in LEVELS])
    tickers = dict(
        zip(("^VIX", "VXVCLS", "vix_6m", "VIX1Y Close", "SKEW"), LEVELS.values(), strict=True)
    )
    several = write_indexes(tmp_path / "all.csv", tickers)
    assert price(tmp_path, several) == wanted
    picked = [{"file": several, "days": days} for days in DAYS.values()]
    assert price(tmp_path, [*picked, {"file": several, "column": "skew"}]) == wanted
    with pytest.warns(InputWarning, match="also has 'VIX3M', 'VIX6M', 'VIX1Y', 'SKEW'"):
        assert price(tmp_path, picked[0]) == price(tmp_path, single(tmp_path, "VIX")) != wanted
    with pytest.warns(InputWarning, match=r"give the file as implied_volatility\.indexes"):
        value(marked(tmp_path, several))


def test_the_skew_is_not_taken_for_a_volatility(tmp_path):
    vix = single(tmp_path, "VIX")
    unnamed = {"file": single(tmp_path, "SKEW", file="other.csv"), "days": 30}
    with pytest.warns(InputWarning, match="read as Cboe's SKEW"):
        assert price(tmp_path, [vix, unnamed]) == price(tmp_path, [vix, single(tmp_path, "SKEW")])


def test_an_index_that_starts_late_is_left_out_until_then(tmp_path):
    vix = single(tmp_path, "VIX")
    late = single(tmp_path, "VIX6M", rows=slice(300, None))
    with pytest.warns(InputWarning, match=r"VIX6M_History\.csv \(2002-02-25 .* for 2001-01-01"):
        assert price(tmp_path, [vix, late]) == price(tmp_path, [vix])
    assert price(tmp_path, [vix, late], start="2003-01-01") != price(
        tmp_path, vix, start="2003-01-01"
    )
    with pytest.raises(InputError, match="no volatility quote for 2001-01-01"):
        price(tmp_path, [late])


def test_doubtful_indexes_are_warned_of(tmp_path):
    falling = write_indexes(tmp_path / "a.csv", {"VIX": LEVELS["VIX"], "VIX3M": LEVELS["VIX"] / 2})
    with pytest.warns(InputWarning, match="less total variance than a shorter one"):
        price(tmp_path, falling)
    with pytest.warns(InputWarning, match="days is 3, but the VIX3M is of 93"):
        price(tmp_path, {"file": single(tmp_path, "VIX3M"), "days": 3})
    with pytest.warns(InputWarning, match="quote of 2001-03-09 is stale"):
        price(tmp_path, single(tmp_path, "VIX", rows=slice(50)), start="2001-04-01")


def test_bad_keys_are_refused(tmp_path):
    vix = single(tmp_path, "VIX")
    several = write_indexes(tmp_path / "all.csv", LEVELS)
    for implied, message in (
        ({"indexes": single(tmp_path, "VIX", file="levels.csv")}, "give days"),
        ({"indexes": [vix, several]}, "both of 30 days"),
        ({"indexes": {"file": several, "days": 60}}, "is of 60 days"),
        ({"indexes": single(tmp_path, "SKEW")}, "give the VIX beside it"),
        ({"indexes": vix, "skew": -0.1}, "leave out skew"),
        ({"indexes": vix, "long_run": 0}, "long_run must be above zero"),
        ({"indexes": vix, "file": vix}, "only one of file and indexes"),
        ({"indexes": []}, "indexes"),
    ):
        with pytest.raises(InputError, match=message):
            market_of(marked(tmp_path, implied))
