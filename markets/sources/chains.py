"""A history's surfaces from option chains. Each day takes the last chain on or before it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from markets.core.curve import Curve
from markets.core.errors import InputError, require, warn
from markets.core.kernels import Array, Integers, Mask
from markets.core.market import Market
from markets.core.quote import SURFACE, Quote
from markets.options.chain import Chain
from markets.sources.history import History
from markets.sources.implied import ImpliedHistory, date_of, doubt_age, rows_between
from markets.surfaces.chain_fit import (
    QUOTED_TERM,
    empty_tables,
    expiries_of,
    fit_error,
    fit_table,
    swap_volatility,
)
from markets.surfaces.surface import Slice
from markets.surfaces.tabled import TabledSurface, padded

_SPOT_GAP = 0.03
"""Quotes from earlier in the day may lie this far from the close, as a log ratio."""
_FORWARD_GAP, _YEARLY_GAP = 0.005, 0.005
"""A forward or a discount factor may miss the scenario's by the first, plus the second a year."""
_FEWEST_STRIKES = 3
_POOR_FIT = 0.06
"""An error beyond the spreads that draws a warning, as a share of the volatility at the money."""


@dataclass(frozen=True)
class Underlying:
    """What the scenario says of the index. `forwards` are those of any `yield_curve`."""

    history: History
    forwards: Curve | None = None

    def interest(self, day: int, terms: Array) -> Array:
        """Each term times its zero rate on a day."""
        added = self.forwards.integrals(0.0, terms) if self.forwards else 0.0
        return self.history.zero_rates(day, terms) * terms + added

    def growth(self, day: int, terms: Array) -> Array:
        """The log of each term's forward over the spot."""
        return self.interest(day, terms) - self.history.dividend_yield * terms


@dataclass(frozen=True, eq=False)
class ChainQuotes:
    """The volatility of each chain's 30-day variance swap."""

    days: Integers
    values: Array

    def require_covers(self, first: int, last: int, what: str) -> None:
        start = date_of(self.days[0])
        require(
            first >= self.days[0],
            f"the first option chain is of {start}, so there is none for {date_of(first)}, which "
            f"the run needs. Set market.start to {start} or later, or give an earlier chain",
        )


def with_chains(
    market: Market, chains: Sequence[Chain], underlying: Underlying, long_run: float | None
) -> ImpliedHistory:
    """The chains have dates, and may come in any order."""
    chains = [_joined(list(alike)) for _, alike in groupby(sorted(chains, key=_day), key=_day)]
    chains = [_with_forwards(chain, underlying) for chain in chains]
    quoted = ChainQuotes(np.array([*map(_day, chains)]), np.array([*map(swap_volatility, chains)]))
    surface = ChainSurface(
        term=QUOTED_TERM,
        quoted=quoted.values,
        tables=empty_tables(chains),
        fitted=np.zeros(len(chains), bool),
        days=quoted.days,
        chains=tuple(chains),
        underlying=underlying,
        long_run=long_run,
    )
    return ImpliedHistory(market, quoted, surface)


def _day(chain: Chain) -> int:
    return int(np.datetime64(chain.date, "D").astype(np.int64))


def _joined(chains: list[Chain]) -> Chain:
    """The chains of one date as one, since some sources give a file for each expiry."""
    first = chains[0]
    smiles = sorted((smile for chain in chains for smile in chain.smiles), key=lambda s: s.term)
    joined = replace(first, smiles=tuple(smiles))
    if (twice := np.flatnonzero(np.diff(expiries_of(joined)) == 0)).size:
        expiry = joined.label(smiles[twice[0]])
        raise InputError(f"two files have the quotes of {first.date} for the expiry {expiry}")
    require(
        np.ptp(np.log([chain.spot or 1.0 for chain in chains])) <= _SPOT_GAP
        and len({chain.has_forwards for chain in chains}) == 1,
        f"the files of {first.date} do not make one chain: their spots, or their forms, differ",
    )
    require(
        max(smile.strikes.size for smile in smiles) >= _FEWEST_STRIKES,
        f"the chain of {first.date} has too few quotes for a smile: some expiry needs "
        f"{_FEWEST_STRIKES} strikes. For volatilities at the money alone, give a `file`",
    )
    return joined


def _with_forwards(chain: Chain, underlying: Underlying) -> Chain:
    """A table of volatilities that states no forwards takes the scenario's."""
    if chain.has_forwards:
        return chain
    factors = np.exp(underlying.growth(_day(chain), expiries_of(chain))).tolist()
    pairs = zip(chain.smiles, factors, strict=True)
    return replace(chain, smiles=tuple(replace(s, forward=s.forward * by) for s, by in pairs))


@dataclass(frozen=True, eq=False)
class ChainSurface(TabledSurface):
    """Each chain is fitted by itself, when a day first needs it."""

    fitted: Mask
    days: Integers
    chains: tuple[Chain, ...]
    underlying: Underlying
    long_run: float | None

    def slice(self, quote: Quote, term: float) -> Slice:
        self._fit(quote.factors[SURFACE].round().astype(np.int64))
        return super().slice(quote, term)

    def _fit(self, rows: Integers) -> None:
        for row in set(rows[~self.fitted[rows]].tolist()):
            table = fit_table(self.chains[row], self.long_run)
            self.tables[row] = padded(table, self.tables.shape[1])
            self.fitted[row] = True

    def doubt(self, first: int, last: int, longest: float) -> None:
        doubt_age(self.days, first, last, "option chain")
        rows = rows_between(self.days, first, last)
        self._fit(rows)
        for fault in self._other_index, self._other_forwards, self._poor_fit, self._too_short:
            if found := [text for row in rows.tolist() if (text := fault(row, longest))]:
                others = f" ({len(found):,} chains are like it)" if len(found) > 1 else ""
                warn(f"implied_volatility: {found[0]}{others}")

    def _other_index(self, row: int, longest: float) -> str | None:
        chain = self.chains[row]
        prices = self.underlying.history.prices
        place = max(int(prices.latest(self.days[row])), 0)
        price = prices.values[place]
        if chain.spot is None or abs(np.log(chain.spot / price)) <= _SPOT_GAP:
            return None
        return (
            f"the chain of {chain.date} has a spot of {chain.spot:.6g}, but market.prices has "
            f"{price:.6g} on {prices.dates[place]}. It may be of another underlying, or of another "
            "day. Its volatilities are used by the strike's share of the forward"
        )

    def _other_forwards(self, row: int, longest: float) -> str | None:
        chain = self.chains[row]
        terms = expiries_of(chain)
        near = int(np.abs(terms - longest).argmin())
        smile = chain.smiles[near]
        day = int(self.days[row])
        growth = np.log(smile.forward / (chain.spot or 1.0))
        interest = -np.log(smile.discount)
        gap = self.underlying.growth(day, terms)[near] - growth
        # A table that gives forwards and no rates has no interest, or else no dividends.
        has_rates = min(abs(interest), abs(interest - growth)) > 1e-12
        rates_gap = interest - self.underlying.interest(day, terms)[near] if has_rates else 0.0
        limit = _FORWARD_GAP + _YEARLY_GAP * smile.term
        if not chain.has_forwards or max(abs(gap), abs(rates_gap)) <= limit:
            return None
        implied = (
            f"a rate of {interest / smile.term:.2%} and a dividend_yield of "
            f"{(interest - growth) / smile.term:.2%}"
            if has_rates
            else f"a rate less dividend_yield of {growth / smile.term:.2%}"
        )
        return (
            f"the chain of {chain.date} implies {implied} to {chain.label(smile)}. The scenario's "
            f"own are used, whose forward differs by {np.expm1(gap):+.1%} and discount factor by "
            f"{np.expm1(rates_gap):+.1%}, so prices differ from the quotes"
        )

    def _poor_fit(self, row: int, longest: float) -> str | None:
        chain = self.chains[row]
        errors = [fit_error(self.tables[row], smile) for smile in chain.smiles]
        shares = np.divide(errors, [smile.volatility_at_forward for smile in chain.smiles])
        worst = int(shares.argmax())
        if shares[worst] <= _POOR_FIT:
            return None
        return (
            f"the surface of {chain.date} misses the quotes that expire on "
            f"{chain.label(chain.smiles[worst])} by {100 * errors[worst]:.1f} volatility points "
            "beyond their spreads. They may be noisy, or admit arbitrage, which the surface cannot"
        )

    def _too_short(self, row: int, longest: float) -> str | None:
        chain = self.chains[row]
        last = chain.smiles[-1].term
        if self.long_run is not None or last >= 1 or longest <= 2 * last:
            return None
        return (
            f"the chain of {chain.date} ends at {last:.2g} years, and its last forward volatility "
            f"is taken to hold for {longest:g}. Give later expiries, or a long_run"
        )
