"""Strikes in the points of a history's own index, and the terms of instruments."""

import pandas as pd
import pytest

import hedgesim
from hedgesim import InputError
from tests.support import put_value

DAYS = pd.date_range("2020-01-01", "2021-06-01")
PRICES = pd.Series(3231.0, DAYS).mask(DAYS < "2020-01-15", 3000).mask(DAYS > "2020-12-01", 2500)
SOLD = {"type": "option", "kind": "put", "strike": 2900, "term": 1}


def keys(instrument=None, **market):
    history = {"model": "history", "prices": PRICES, "rate": 0, "implied_volatility": 0.2}
    hedger = {"criterion": "delta", "instruments": ["listed"], "basis": {"volatility": 0.2}}
    return {
        "market": history | {"start": "2020-01-15"} | market,
        "policies": SOLD,
        "instruments": {"listed": instrument or {"type": "future", "term": 1}},
        "hedgers": [hedger],
    }


def test_a_real_strike_on_a_rescaled_history_is_told_plainly():
    with pytest.warns(UserWarning, match=r"taken for 2,900 times that.*market.real_levels"):
        hedgesim.value(keys())


@pytest.mark.filterwarnings("ignore:policies.0.strike")
def test_a_listed_option_refuses_such_a_strike():
    with pytest.raises(InputError, match=r"2,900 times the index.*market.real_levels"):
        hedgesim.value(keys({"type": "put", "term": 1, "strike": 2900}))


def test_with_real_levels_a_listed_put_covers_the_sold_one(tmp_path):
    real = keys({"type": "put", "term": 1, "strike": 2900}, real_levels=True)
    price = put_value(3231, 2900, 0, 0.2, 1)
    today = hedgesim.risk(real, hedger="delta")
    assert today["total"]["value"][0] == pytest.approx(price)
    assert today["trades"][["strike", "trade"]].iloc[0].tolist() == pytest.approx([2900, 1])
    ledger = hedgesim.run(real, tmp_path / "out").ledger()
    assert ledger.payments.iloc[-1] == pytest.approx(2900 - 2500)


def test_further_indices_get_their_real_levels_too():
    further = {"small": {"prices": PRICES / 2, "volatility": 0.2}}
    found = hedgesim.load(keys(real_levels=True) | {"indices": further}).resolved()
    assert (found["market"]["spot"], found["indices"]["small"]["spot"]) == (3231, 3231 / 2)


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({"start": None}, "needs market.start"),
        ({"spot": 100}, "leave spot out"),
        ({"windows": "monthly"}, 'windows = "once"'),
        ({"start": "2022-01-01"}, "no price on or after"),
    ],
)
def test_real_levels_need_one_known_day(market, message):
    with pytest.raises(InputError, match=message):
        hedgesim.load(keys(real_levels=True, **market))


@pytest.mark.parametrize("kind", ["swap", "zero-bond", "future", "put"])
@pytest.mark.parametrize("term", [2035, 20351231])
def test_a_date_is_no_term_of_an_instrument(kind, term):
    with pytest.raises(InputError, match=r"listed\.term.*200"):
        hedgesim.load(keys({"type": kind, "term": term}))
