"""Tables of implied volatilities by term and strike."""

import datetime

import numpy as np
import pytest

from markets.core.errors import InputError
from markets.sources.series import Series
from runs.scenario.files import ChainFile
from runs.scenario.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")

VOLATILITIES = [[0.24, 0.2, 0.18], [0.23, 0.21, 0.195]]


def long(header, terms, strikes, scale=1, rest=""):
    rows = (
        f"{term},{strike},{scale * volatility:g}{rest}"
        for term, smile in zip(terms, VOLATILITIES, strict=True)
        for strike, volatility in zip(strikes, smile, strict=True)
    )
    return "\n".join([header, *rows])


@pytest.fixture
def chains(write):
    def call(text, prices=None, name="data.csv", **keys):
        return Inputs().chains(ChainFile(file=write(text, name), **keys), prices)

    return call


@pytest.mark.parametrize(
    "text",
    [
        long("term,moneyness,volatility", (1, 2), (0.9, 1, 1.1)),
        long("Tenor,Moneyness (%),Implied Vol (%)", ("12M", "2Y"), (90, 100, 110), 100),
        long("dte,strike,iv,spot", (365, 730), (45, 50, 55), rest=",50"),
        long("T,log_moneyness,sigma", (1, 2), np.log([0.9, 1, 1.1])),
        long(
            "maturity,strike,vol,date",
            ("2026-01-15", "2027-01-15"),
            ("90%", "100%", "110%"),
            rest=",2025-01-15",
        ),
        "term,0.9,1,1.1\n1,0.24,0.2,0.18\n2,0.23,0.21,0.195",
        "Surface\n\n,90%,ATM,110%\n1Y,24%,20%,18%\n2Y,23%,21%,19.5%",
        "Moneyness;1Y;2Y\n90;24,0;23,0\n100;20,0;21,0\n110;18,0;19,5",
        "Strike \\ Months,12,24\n90%,24,23\n100%,20,21\n110%,18,19.5",
        "date,spot,term,45,50,55\n2025-01-15,50,1,24,20,18\n2025-01-15,50,2,23,21,19.5",
    ],
    ids=lambda text: text.split("\n")[0],
)
def test_each_layout_gives_the_same_smiles(text, chains):
    [chain] = chains(text)
    assert [smile.term for smile in chain.smiles] == [1, 2]
    for smile, volatilities in zip(chain.smiles, VOLATILITIES, strict=True):
        assert smile.strikes / smile.forward == pytest.approx([0.9, 1, 1.1])
        assert smile.volatilities == pytest.approx(volatilities)


def test_forwards_come_from_the_columns_or_the_keys(chains):
    def first(names, cells, **keys):
        text = long(f"term,strike,vol,{names}", (1, 2), (45, 50, 55), rest=f",{cells}")
        [chain] = chains(text, **keys)
        return chain.smiles[0].forward, chain.smiles[0].discount, chain.has_forwards

    grown = pytest.approx((50 * np.exp(0.03), np.exp(-0.04), True))
    assert first("spot,rate,dividend_yield", "50,4,1") == grown
    assert first("spot", "50", rate=0.04, dividend_yield=0.01) == grown
    assert first("forward,discount", "51,0.96") == (51, 0.96, True)
    assert first("spot", "50") == (50, 1, False)


def test_zero_rates_are_linear_between_their_own_terms(chains):
    nodes = ((100, 150, 0.02), (300, 400, 0.04))
    rows = (f"50,{c},{d},{r},{k},0.2" for c, d, r in nodes for k in (45, 50, 55))
    text = "\n".join(["spot,curve_days,option_days,zero_rate,strike,implied_vol", *rows])
    [chain] = chains(text, name="abc_2002-07-05.csv")
    assert chain.date == datetime.date(2002, 7, 5)
    discounts = np.exp([-0.025 * 150 / 365, -0.04 * 400 / 365])
    assert [smile.discount for smile in chain.smiles] == pytest.approx(discounts)


def test_a_history_gives_the_spot_that_a_table_lacks(chains):
    text = long("term,strike,vol,date", (1, 2), (450, 500, 550), rest=",2025-01-15")
    dates = np.array(["2025-01-14", "2025-01-15", "2025-01-16"], "datetime64[D]")
    assert chains(text, Series(dates, np.array([490.0, 505, 520])))[0].spot == 505
    with pytest.raises(InputError, match="--spot"):
        chains(text)


def test_guesses_and_arbitrage_get_a_warning(read):
    text = long("term,strike,vol", (1, 2), (90, 100, 110))
    assert "if it is a price, give spot" in read("options", text)["doubts"]
    wide = "term,90%,100%,110%,x120\n1,24,20,18,17\n2,23,21,20,19"
    assert "'x120', since they name no strike" in read("options", wide)["doubts"]
    humped = read("options", text.replace("1,100,0.2", "1,100,0.26"), spot=100)
    assert "arbitrage between strikes" in humped["doubts"]
    assert humped["quotes"] == 6


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (long("term,delta,vol", (1, 2), (0.25, 0.5, 0.75)), "no column of strikes or moneyness"),
        (long("term,moneyness,vol", (1, 2), (-0.1, 0, 0.1)), "line 2.*no strike"),
        (long("term,moneyness,vol", (35, 63), (0.9, 1, 1.1)), r"term \(days\)"),
        (long("term,moneyness,vol", (1, 2), (0.9, 1, 1.1), -1), "no volatilities"),
        ("term,90%,100%,110%\n1,24,20,18\n2,23,high,19", "line 3.*'high' is not a number"),
        (",90,100,110\n1,24,20,18\n2,23,21,19", "head its first column"),
    ],
    ids=lambda each: each[:20],
)
def test_a_table_that_cannot_be_used_is_refused(text, words, chains):
    with pytest.raises(InputError, match=words):
        chains(text)
