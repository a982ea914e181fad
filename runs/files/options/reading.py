"""A file of option prices, or of implied volatilities, as a chain for each of its dates."""

import datetime
from pathlib import Path

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.options.chain import Chain
from markets.sources.series import Dates, Series
from runs.files.findings import Findings, option
from runs.files.frames import is_frame
from runs.files.keys import ChainReading
from runs.files.options.banner import Banner
from runs.files.options.carry import read_carry
from runs.files.options.checks import check_chains
from runs.files.options.columns import Columns
from runs.files.options.layout import open_table
from runs.files.options.prices import PricedChains, has_prices, read_prices
from runs.files.options.quotes import Quotes, Tally, TooFewQuotesError
from runs.files.options.schedule import Schedule, read_schedule
from runs.files.options.screening import require_one_underlying, screened
from runs.files.options.surfaces import TabledChains, read_strikes, read_volatilities
from runs.files.options.symbols import read_symbols, symbol_columns
from runs.files.tables.table import Table

_FEWEST_QUOTES = 5


def read_chains(
    path: Path, keys: ChainReading, findings: Findings, prices: Series | None = None
) -> tuple[Chain, ...]:
    """The chains are in the order of their dates. `prices` gives the spot of a table of
    volatilities that has none."""
    table, banner = open_table(path, keys, findings)
    return chains_in(table, banner, path.name, keys, prices)


def chains_in(
    table: Table, banner: Banner, name: str, keys: ChainReading, prices: Series | None = None
) -> tuple[Chain, ...]:
    """As `read_chains`, for a file of this name that has been opened."""
    require(keys.holds is None, "holds does not apply to options")
    findings = table.findings
    columns = Columns(table, keys, set(symbol_columns(table)))
    symbols = [read_symbols(table, column) for column in sorted(columns.used)]
    name = "" if is_frame(name) else name
    schedule = read_schedule(columns, banner.date, name, symbols[0].expiries if symbols else None)
    spots = _spots(columns, banner)
    tally = Tally(table)
    maker: PricedChains | TabledChains
    if has_prices(columns):
        findings.record(forwards="parity")
        quotes = read_prices(columns, symbols)
        maker = PricedChains(columns, schedule, tally)
    else:
        spots = np.where(np.isnan(spots), _prices_on(schedule.days, prices), spots)
        carry = read_carry(columns, schedule.terms)
        strikes = read_strikes(columns, np.where(np.isnan(spots), carry.forwards, spots))
        quotes = read_volatilities(columns, strikes, symbols)
        maker = TabledChains(carry, strikes.of, schedule, tally)
    require_one_underlying(columns, quotes)
    columns.leave_out_the_rest()
    quotes = screened(_of_date(quotes, schedule, keys.date), schedule, tally)
    chains = _chains(maker, quotes, spots)
    tally.report()
    check_chains(chains, findings)
    _record(chains, keys, findings)
    return chains


def _spots(columns: Columns, banner: Banner) -> Array:
    """Each row's price of the underlying, or NaN."""
    if spot := columns.keys.spot or banner.spot:
        return np.full(len(columns.table), spot)
    stated = columns.positive("spot")
    mids = (columns.positive("spot_bid") + columns.positive("spot_ask")) / 2
    return np.where(np.isnan(stated), mids, stated)


def _prices_on(days: Dates, prices: Series | None) -> Array:
    """The last price on or before each day, or NaN."""
    if prices is None:
        return np.full(days.size, np.nan)
    rows = prices.latest(days.astype(np.int64))
    return np.where((rows >= 0) & (days <= prices.dates[-1]), prices.values[rows], np.nan)


def _of_date(quotes: Quotes, schedule: Schedule, date: datetime.date | None) -> Quotes:
    if date is None:
        return quotes
    days = schedule.days
    chosen = days[quotes.rows] == np.datetime64(date)
    require(chosen.any(), f"it has no quotes of {date}, but from {days.min()} to {days.max()}")
    return quotes.only(chosen)


def _chains(maker: PricedChains | TabledChains, quotes: Quotes, spots: Array) -> tuple[Chain, ...]:
    """A day with too few quotes is left out, and a file with no other day is refused."""
    chains = []
    faults: dict[datetime.date | None, str] = {}
    days = maker.schedule.days
    for today in quotes.groups(days[quotes.rows].astype(np.int64)):
        date = days[today.rows[0]].item()
        known = spots[today.rows][spots[today.rows] > 0]
        try:
            chain = maker.chain(today, date, float(np.median(known)) if known.size else None)
        except TooFewQuotesError as error:
            faults[date] = str(error)
            continue
        if chain.quotes < _FEWEST_QUOTES:
            faults[date] = _too_few(chain.quotes)
        else:
            chains.append(chain)
    first, fault = next(iter(faults.items()), (None, _too_few(0)))
    if not chains:
        raise InputError(f"{fault}{maker.tally.summary()}")
    if faults:
        what = f"{len(faults):,} of its dates, the first {first}"
        maker.tally.table.findings.leave_out(what, f"{what}, are left out: {fault}", sure=False)
    return tuple(chains)


def _too_few(count: int) -> str:
    return f"it has too few usable quotes: {count}, where a chain needs {_FEWEST_QUOTES}"


def _record(chains: tuple[Chain, ...], keys: ChainReading, findings: Findings) -> None:
    last = chains[-1]
    findings.record(date=last.date and str(last.date), spot=last.spot)
    if len(chains) > 1:
        findings.record(dates=len(chains), start=str(chains[0].date), end=str(last.date))
    findings.record(quotes=sum(chain.quotes for chain in chains))
    if findings.facts["forwards"] == "parity" and (keys.rate or keys.dividend_yield):
        given = f"{option('rate')} and {option('dividend_yield')}"
        findings.doubt(f"{given} are not used, since the quotes give the forwards")
