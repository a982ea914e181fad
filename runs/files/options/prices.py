"""Quoted prices of calls and puts, and the chain that a day's prices imply."""

import datetime
import math
import re
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array, Mask
from markets.options.arbitrage import out_of_line
from markets.options.black import implied_volatility
from markets.options.chain import Chain, Smile
from markets.options.parity import Forward, Synthetics, implied_forwards, implied_spot
from runs.files.columns.numerals import read_numbers
from runs.files.findings import option
from runs.files.options.columns import Columns, naming
from runs.files.options.quotes import FEWEST_STRIKES, Quotes, Tally, TooFewQuotesError
from runs.files.options.schedule import Schedule
from runs.files.options.screening import of_one_root
from runs.files.options.symbols import Symbols, as_strings
from runs.files.shapes import matches, plain

_CALL, _PUT = "c|calls?|ce", "p|puts?|pe"


def has_prices(columns: Columns) -> bool:
    """Whether the table is read for its prices. Any volatilities beside them are the publisher's,
    from forwards that are not known, and count only if the user names them."""
    named = columns.keys.columns or {}
    if columns.keys.column or "volatility" in named:
        return False
    quoted = columns.every("bid") and columns.every("ask")
    return bool(quoted or "price" in named or not columns.every("volatility"))


def read_prices(columns: Columns, symbols: list[Symbols]) -> Quotes:
    """`symbols` has those of each column of symbols, from the left."""
    table = columns.table
    bids = columns.every("bid")
    asks = columns.every("ask")
    if "price" in (columns.keys.columns or {}) or not (bids and asks):
        bids = asks = columns.every("price")
    if not bids:
        raise columns.missing("bids and asks, of prices or of volatilities", "price")
    require(
        len(bids) == len(asks) <= 2 and len(symbols) in (0, len(bids)),
        f"the prices could be in {table.names(sorted({*bids, *asks}))}",
    )
    columns.used.update(bids, asks)
    strikes = _strikes(columns, symbols)
    root = columns.take("root")
    roots = np.full(len(table), "") if root is None else as_strings(table.texts(root))
    parts = [
        Quotes(
            rows=np.arange(len(table)),
            roots=symbols[place].roots if symbols else roots,
            calls=calls,
            strikes=strikes,
            bids=read_numbers(table, bids[place]).values,
            asks=read_numbers(table, asks[place]).values,
        )
        for place, calls in enumerate(_sides(columns, bids, symbols))
    ]
    return Quotes.joined(parts)


def read_types(columns: Columns) -> Mask | None:
    """Whether each row is of a call, if a column says so."""
    table = columns.table
    column = columns.take("type")
    if column is None:
        return None
    calls = matches(table.texts(column), _CALL)
    table.refuse(~calls & ~matches(table.texts(column), _PUT), column, "is neither call nor put")
    return calls


def _strikes(columns: Columns, symbols: list[Symbols]) -> Array:
    column = columns.take("strike")
    if column is None:
        if not symbols:
            raise columns.missing("strikes", "strike")
        return symbols[0].strikes
    strikes = read_numbers(columns.table, column).values
    columns.table.refuse(~(strikes > 0), column, "is no strike")
    return strikes


def _sides(columns: Columns, bids: list[int], symbols: list[Symbols]) -> list[Mask]:
    """For each column of bids, whether each of its rows is of a call."""
    table = columns.table
    if symbols:
        return [each.calls for each in symbols]
    if len(bids) == 1 and (calls := read_types(columns)) is not None:
        return [calls]
    names = [plain(table.name(column)) for column in bids]
    puts = [bool(re.search(r"\b(puts?|p)( |bid|$)", name)) for name in names]
    calls_named = [bool(re.search(r"\b(calls?|c)( |bid|$)", name)) for name in names]
    require(
        sum(puts) <= 1 >= sum(calls_named) and all(np.not_equal(puts, calls_named)),
        f"nothing tells the calls from the puts: if a column does, {naming('type')}",
    )
    return [np.full(len(table), each) for each in calls_named]


@dataclass(frozen=True)
class PricedChains:
    """Makes the chain of each day's screened prices."""

    columns: Columns
    schedule: Schedule
    tally: Tally

    def chain(self, quotes: Quotes, date: datetime.date | None, spot: float | None) -> Chain:
        by_term = quotes.groups(self.schedule.terms[quotes.rows])
        expiries = [of_one_root(each, self.tally) for each in by_term]
        forwards = implied_forwards(list(map(self._synthetics, expiries)))
        if any(forwards):
            spot = spot or self._implied_spot(list(filter(None, forwards)))
        else:
            forwards = [self._carried(self._term(each), spot) for each in expiries]
        smiles = map(self._smile, expiries, forwards)
        return Chain(date, spot, tuple(filter(None, smiles)))

    def _term(self, quotes: Quotes) -> float:
        return float(self.schedule.terms[quotes.rows[0]])

    def _synthetics(self, quotes: Quotes) -> Synthetics:
        calls = quotes.only(quotes.calls)
        puts = quotes.only(~quotes.calls)
        strikes, in_calls, in_puts = np.intersect1d(
            calls.strikes, puts.strikes, return_indices=True
        )
        return Synthetics(
            term=self._term(quotes),
            strikes=strikes,
            prices=calls.mids[in_calls] - puts.mids[in_puts],
            straddles=calls.mids[in_calls] + puts.mids[in_puts],
            spreads=(calls.asks - calls.bids)[in_calls] + (puts.asks - puts.bids)[in_puts],
        )

    def _implied_spot(self, forwards: list[Forward]) -> float:
        text = f"it gives no spot, so the nearest forwards imply it; {option('spot')} changes that"
        self.columns.table.findings.note(text)
        return implied_spot(forwards)

    def _carried(self, term: float, spot: float | None) -> Forward:
        """Without parity, the forward is the spot grown at the user's rate less the dividends."""
        keys = self.columns.keys
        cause = "no expiry has two strikes with both a call and a put, to give its forward"
        if spot is None or keys.rate is None:
            wanted = [] if spot else [option("spot")]
            raise TooFewQuotesError(
                f"{cause}: save the calls and the puts in one file, or give "
                f"{', '.join([*wanted, option('rate')])} and any {option('dividend_yield')}"
            )
        findings = self.columns.table.findings
        findings.note(f"{cause}, so the forwards come from the given rate")
        findings.record(forwards="given rate")
        growth = keys.rate - (keys.dividend_yield or 0.0)
        return Forward(term, spot * math.exp(growth * term), math.exp(-keys.rate * term))

    def _smile(self, quotes: Quotes, forward: Forward | None) -> Smile | None:
        if forward is None:
            self.tally.add(quotes, "sparse")
            return None
        quotes = quotes.only(quotes.calls == (quotes.strikes >= forward.price))
        scale = forward.price * forward.discount
        moneyness = quotes.strikes / forward.price
        prices = np.array([quotes.bids, quotes.mids, quotes.asks]) / scale
        bid, mid, ask = implied_volatility(prices, np.log(moneyness), forward.term)
        wrong = np.isnan(bid + ask)
        wrong[~wrong] = out_of_line(moneyness[~wrong], prices[0, ~wrong], prices[2, ~wrong])
        quotes = self.tally.without(quotes, wrong, "arbitrage")
        if len(quotes) < FEWEST_STRIKES:
            self.tally.add(quotes, "sparse")
            return None
        return Smile(
            expiry=self.schedule.expiries[quotes.rows[0]].item(),
            term=forward.term,
            forward=forward.price,
            discount=forward.discount,
            strikes=quotes.strikes,
            volatilities=mid[~wrong],
            spreads=(ask - bid)[~wrong],
        )
