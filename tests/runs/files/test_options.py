"""Chains of option prices, as they are downloaded."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from markets.core.errors import InputError
from runs.scenario.files import ChainFile
from runs.scenario.inputs import Inputs
from tests import option_files as files
from tests.option_files import DAYS, RATE, SPOT, TODAY, forward, options, skewed

QUOTES = options()
YEAR = "2025-03-21"


def changed(quotes, strike, side, **fields):
    """The quotes, with other fields for one option of the last expiry."""
    chosen = YEAR, strike, side
    return [
        replace(e, **fields) if (str(e.expiry), e.strike, e.side) == chosen else e for e in quotes
    ]


def assert_true_to_the_market(found):
    assert found["date"] == "2024-03-01"
    assert found["spot"] == pytest.approx(SPOT, rel=1e-5)
    assert list(found["expiries"]) == [str(TODAY + datetime.timedelta(days)) for days in DAYS]
    for days, expiry in zip(DAYS, found["expiries"].values(), strict=True):
        assert expiry["forward"] == pytest.approx(forward(days), rel=1e-5)
        assert expiry["discount"] == pytest.approx(np.exp(-RATE * days / 365), abs=1e-4)
        assert expiry["volatility"] == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    "form", [files.cboe_old, files.cboe_new, files.cboe_early, files.datashop, files.yfinance]
)
def test_each_download_gives_the_market_that_made_it(form, read):
    found = read("options", form(QUOTES))
    assert_true_to_the_market(found)
    assert found["quotes"] == len(QUOTES) / 2
    assert not found["doubts"]


@pytest.mark.parametrize(
    "header",
    ["Call Bid,Call Ask,Put Bid,Put Ask", "CBid,CAsk,PBid,PAsk", "bid_c,ask_c,bid_p,ask_p"],
)
def test_columns_may_be_named_for_calls_and_puts(header, read):
    pairs = zip(QUOTES[::2], QUOTES[1::2], strict=True)
    rows = (f"{c.expiry},{c.strike},{c.bid},{c.ask},{p.bid},{p.ask}" for c, p in pairs)
    assert_true_to_the_market(
        read("options", "\n".join([f"expiry,strike,{header}", *rows]), date=TODAY)
    )


def test_a_smile_has_the_volatilities_and_their_spreads(write):
    inputs = Inputs()
    [chain] = inputs.chains(ChainFile(file=write(files.cboe_new(QUOTES[::-1]))))
    smile = chain.smiles[-1]
    assert smile.term == 385 / 365
    assert smile.strikes.tolist() == list(files.STRIKES)
    assert smile.volatilities == pytest.approx(skewed(smile.strikes, 385), abs=2e-5)
    # At the money a price is nearly in proportion to the volatility, and the spread is 1% of it.
    assert smile.spreads[7] == pytest.approx(0.01 * 0.25, rel=0.05)
    assert len(inputs.notes[0]["sha256"]) == 64


@pytest.mark.parametrize(
    ("stamp", "date"),
    [
        ("March 1, 2024, 9:31 AM EST", "2024-03-01"),
        ("March 1, 2024 at 9:29\u202fAM EST", "2024-02-29"),
        ("March 1, 2024 at 7:00 AM PST", "2024-03-01"),
        ("1 March 2024 at 15:00 GMT+1", "2024-02-29"),
        ("March 2, 2024 at 1:00 AM GMT+5:30", "2024-03-01"),
        ("February 20, 2024, 8:00 AM EST", "2024-02-16"),  # After Washington's birthday.
        ("April 9, 2023, 1:00 PM EDT", "2023-04-06"),  # Easter.
    ],
)
def test_the_quotes_are_of_the_last_trading_before_the_stamp(stamp, date, read):
    assert read("options", files.cboe_new(QUOTES, stamp))["date"] == date


def test_unusable_quotes_are_left_out_and_counted(read):
    quotes = changed(QUOTES, 3500, "P", bid=0)
    quotes = changed(quotes, 3600, "P", ask="")
    quotes = changed(quotes, 4400, "C", bid=500)
    quotes = changed(quotes, 4000, "C", bid=100, ask=101)
    expired = [replace(each, expiry=TODAY) for each in QUOTES[:4]]
    weekly = options(lambda strike, days: 0.3, days=[21], root="ABCW")
    sparse = options(days=[50], strikes=[4000, 4100])
    old = TODAY - datetime.timedelta(30)
    everything = [*weekly, *expired, *quotes, *sparse, QUOTES[0]]
    found = read("options", files.yfinance(everything, lambda e: old if e.bid == 100 else TODAY))
    assert_true_to_the_market(found)
    counts = {"expired": 4, "empty": 2, "crossed": 1, "stale": 1, "repeated": 1, "arbitrage": 0}
    assert found["quotes_left_out"] == counts | {"other_root": 26, "sparse": 2}
    assert "crossed quotes are left out: 1, the first on line 104" in found["notes"]


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_quote_that_admits_arbitrage_goes_and_moves_nothing(factor, read):
    [put] = [e for e in QUOTES if (str(e.expiry), e.strike, e.side) == (YEAR, 3900, "P")]
    quotes = changed(QUOTES, 3900, "P", bid=factor * put.bid, ask=factor * put.ask)
    found = read("options", files.datashop(quotes))
    assert_true_to_the_market(found)
    line = QUOTES.index(put) + 2
    assert (
        f"admit arbitrage, even at their bid and ask, are left out: 1, the first on line {line}"
        in found["doubts"]
    )


def test_noise_does_not_give_a_short_expiry_an_absurd_rate(read):
    noise = np.random.default_rng(4).uniform(-0.4, 0.4, 1000)
    quotes = options(days=(3, 112, 385), strikes=range(3900, 4101, 25))
    quotes = [
        replace(e, bid=e.bid + n - 0.4, ask=e.ask + n + 0.4)
        for e, n in zip(quotes, noise, strict=False)
    ]
    first = read("options", files.datashop(quotes))["expiries"]["2024-03-04"]
    assert -np.log(first["discount"]) / first["term"] == pytest.approx(RATE, abs=0.005)
    assert first["forward"] == pytest.approx(forward(3), abs=0.3)


def test_implausible_chains_get_a_warning(read):
    falling = options(lambda strike, days: 0.4 if days < 200 else 0.15)
    assert "arbitrage between terms" in read("options", files.datashop(falling))["doubts"]
    assert "another underlying" in read("options", files.cboe_old(QUOTES), spot=400)["doubts"]
    assert "only 5 quotes" in read("options", files.cboe_old(QUOTES[-10:]))["doubts"]
    assert "are not used" in read("options", files.cboe_old(QUOTES), rate=0.01)["doubts"]


def test_what_may_bias_the_figures_is_noted(read):
    assert "American" in read("options", files.yfinance(QUOTES))["notes"]
    assert "American" not in read("options", files.datashop(QUOTES))["notes"]
    assert "different hours" in read("options", files.datashop(QUOTES), spot=4080)["notes"]


def below_header(text):
    return text[text.index("\n") :]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (files.cboe_new(QUOTES[-8:]), "too few usable quotes: 4"),
        (files.cboe_new(QUOTES, "May 2, 2025, 8:47 PM EDT"), "expired contracts: 78"),
        (files.yfinance([replace(e, bid=0, ask=0) for e in QUOTES]), "without a bid: 78"),
        (files.yfinance(QUOTES + options(root="ABD")), "roots 'ABC', 'ABD'"),
        (
            files.datashop(QUOTES) + below_header(files.datashop(QUOTES, underlying="^XYZ")),
            "keep one underlying",
        ),
        (files.yfinance(QUOTES[::2]), "save the calls and the puts in one file"),
        (files.yfinance([*QUOTES, replace(QUOTES[0], bid=1)]), "line 80: another quote"),
        (files.datashop(QUOTES).replace(",P,", ",X,", 1), "line 3.*neither call nor put"),
        (files.datashop(QUOTES).replace("quote_date", "when"), "no date of the quotes"),
        ("date,close\n2024-01-15,100\n2024-01-16,101", "no column of expiries or terms"),
    ],
    ids=lambda each: each if len(each) < 45 else "",
)
def test_a_chain_that_cannot_be_used_is_refused(text, words, read):
    with pytest.raises(InputError, match=words):
        read("options", text)


def test_calls_alone_take_their_forwards_from_the_keys(read):
    keys = {"spot": SPOT, "rate": RATE, "dividend_yield": files.DIVIDEND_YIELD}
    calls = options(lambda strike, days: 0.25)[::2]
    assert_true_to_the_market(read("options", files.yfinance(calls), **keys))


def test_last_prices_are_read_where_the_user_names_them(read):
    text = files.yfinance(QUOTES).replace(",bid,ask,", ",low,high,")
    assert_true_to_the_market(read("options", text, columns={"price": "lastPrice"}))


def test_each_date_of_a_file_is_a_chain_of_its_own(write, read):
    days = [TODAY + datetime.timedelta(each) for each in (3, 0, 4)]
    later = files.datashop(options(lambda strike, days: 0.3, today=days[0]), days[0])
    thin = files.datashop(QUOTES[:4], days[2])
    text = later + below_header(files.datashop(QUOTES)) + below_header(thin)
    with pytest.warns(match="1 of its dates, the first 2024-03-05, are left out"):
        chains = Inputs().chains(ChainFile(file=write(text)))
    assert [chain.date for chain in chains] == [TODAY, days[0]]
    assert chains[1].smiles[0].volatility_at_forward == pytest.approx(0.3, abs=1e-4)
    assert_true_to_the_market(read("options", text, date=TODAY))


def test_of_several_times_in_a_day_the_last_counts(read):
    morning = files.datashop(options(lambda strike, days: 0.4), f"{TODAY} 10:00:00")
    evening = files.datashop(changed(QUOTES, 3900, "P", bid=0), f"{TODAY} 16:00:00")
    found = read("options", (evening + below_header(morning)).replace("_date", "_datetime"))
    assert_true_to_the_market(found)
    assert found["quotes"] == len(QUOTES) / 2 - 1
