"""Tables of implied volatilities, and the chain that a day's rows make."""

import datetime
from dataclasses import dataclass

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from markets.options.arbitrage import out_of_line
from markets.options.black import black_price
from markets.options.chain import Chain, Smile
from runs.files.columns.numerals import UNITS, read_numbers, signed_unit
from runs.files.findings import option
from runs.files.options.carry import Carry
from runs.files.options.columns import Columns
from runs.files.options.prices import read_types
from runs.files.options.quotes import FEWEST_STRIKES, Quotes, Tally
from runs.files.options.schedule import Schedule
from runs.files.options.screening import of_one_root
from runs.files.options.symbols import Symbols

_LOWEST, _HIGHEST = 0.001, 10.0
"""No option has a yearly volatility outside these."""
_USUAL = (0.03, 3.0)
_ROUNDING = 0.0005
"""How far a printed volatility may be from the true one."""
_NEAR = 3.0
"""The middle strike of a table is within this factor of the money."""


@dataclass(frozen=True)
class Strikes:
    """`values` has an entry for each row, as a share of what `of` names: "spot" or "forward". If
    that is None they are prices."""

    values: Array
    of: str | None


def read_strikes(columns: Columns, levels: Array) -> Strikes:
    """`levels` has each row's spot or forward, and NaN where neither is known."""
    table = columns.table
    column = columns.take("strike")
    named = column is None
    column = columns.take("moneyness") if column is None else column
    if column is None:
        raise columns.missing("strikes or moneyness", "strike")
    numbers = read_numbers(table, column)
    values = numbers.fractions
    name = table.names([column])
    if table.called(r"(.* )?(log|ln)\w*( .*)?", [column]):
        table.refuse(~(np.abs(values) < 10), column, "is no logarithm of moneyness")
        of = "spot" if table.called(r".*\b(spot|k s)\b.*", [column]) else "forward"
        table.findings.note(f"{name} is read as the logarithm of the strike over the {of}")
        return Strikes(np.exp(values), of)
    table.refuse(~(values > 0), column, "is no strike, nor a strike over the spot")
    middle = float(np.median(values))
    named |= signed_unit(table, column, numbers) is not None or "%" in name
    known = levels[levels > 0]
    if not named and known.size and _is_near(middle, float(np.median(known))):
        return Strikes(values, None)
    scale = next((each for each in (1.0, 100.0) if _is_near(middle, each)), None)
    if scale is None:
        raise InputError(
            f"{name} is about {middle:g}, which is no share of the spot, nor a strike near "
            + (f"{np.median(known):g}" if known.size else "a spot that it gives")
            + f": see {option('spot')}"
        )
    of = "forward" if table.called(r".*\b(forward|fwd|k f)\b.*", [column]) else "spot"
    text = f"{name} is read as the strike over the {of}{', in percent' if scale > 1 else ''}"
    table.findings.tell(
        text if named else f"{text}; if it is a price, give {option('spot')}", sure=named
    )
    return Strikes(values / scale, of)


def _is_near(value: float, level: float) -> bool:
    return level / _NEAR < value < level * _NEAR


def read_volatilities(columns: Columns, strikes: Strikes, symbols: list[Symbols]) -> Quotes:
    table = columns.table
    column = columns.take("volatility")
    assert column is not None
    numbers = read_numbers(table, column)
    given = numbers.values[numbers.values > 0]
    require(given.size, f"{table.names([column])} holds no volatilities")
    signed = signed_unit(table, column, numbers)
    unit: str | None = columns.keys.unit
    require(
        signed is None or unit in (None, signed), f'unit is "{unit}", but the cells are in {signed}'
    )
    unit = unit or signed or ("percent" if np.median(given) > _USUAL[1] else "fraction")
    values = numbers.values / UNITS[unit]
    table.refuse(
        (values < 0) | (values > _HIGHEST),
        column,
        f"is no yearly volatility, read as {unit}; check {option('column')} and {option('unit')}",
    )
    middle = np.median(given) / UNITS[unit]
    if not _USUAL[0] <= middle <= _USUAL[1] / 2:
        text = f"the volatilities are read as about {middle:.2%} a year"
        table.findings.doubt(f"{text}; {option('column')} and {option('unit')} change that")
    table.findings.record(column=table.name(column), unit=unit)
    values = np.where(values < _LOWEST, np.nan, values)  # Publishers write so for a missing one.
    calls = symbols[0].calls if symbols else read_types(columns)
    return Quotes(
        rows=np.arange(len(table)),
        roots=symbols[0].roots if symbols else np.full(len(table), ""),
        calls=np.ones(len(table), bool) if calls is None else calls,
        strikes=strikes.values,
        bids=values,
        asks=values,
    )


@dataclass(frozen=True)
class TabledChains:
    """Makes the chain of each day's screened volatilities. `of` is that of the `Strikes`."""

    carry: Carry
    of: str | None
    schedule: Schedule
    tally: Tally

    def chain(self, quotes: Quotes, date: datetime.date | None, spot: float | None) -> Chain:
        expiries = quotes.groups(self.schedule.terms[quotes.rows])
        if spot is None and self.carry.has_forward_prices:
            require(
                self.of != "spot",
                f"its moneyness is of a spot that it lacks: give {option('spot')}",
            )
            spot = self.carry.implied_spot([each.rows for each in expiries])
        require(spot or self.of, f"it has strikes and no spot on {date}: give {option('spot')}")
        smiles = (self._smile(each, quotes, spot or 1.0) for each in expiries)
        has_forwards = self.carry.is_known or self.of == "forward"
        return Chain(date, spot, tuple(filter(None, smiles)), has_forwards)

    def _smile(self, quotes: Quotes, today: Quotes, spot: float) -> Smile | None:
        forward = self.carry.forward(quotes.rows, today.rows, spot)
        unit = {None: 1.0, "spot": spot, "forward": forward.price}[self.of]
        quotes = of_one_root(quotes, self.tally)
        # Of a call and a put with one strike, the one that is out of the money counts.
        inside = quotes.calls != (quotes.strikes * unit >= forward.price)
        quotes = quotes.only(~(inside & np.isin(quotes.strikes, quotes.strikes[~inside])))
        if len(quotes) < FEWEST_STRIKES:
            self.tally.add(quotes, "sparse")
            return None
        smile = Smile(
            expiry=self.schedule.expiries[quotes.rows[0]].item(),
            term=forward.term,
            forward=forward.price,
            discount=forward.discount,
            strikes=quotes.strikes * unit,
            volatilities=quotes.bids,
            spreads=np.zeros(len(quotes)),
        )
        self._doubt_arbitrage(smile, quotes)
        return smile

    def _doubt_arbitrage(self, smile: Smile, quotes: Quotes) -> None:
        """A table has no spreads by which to tell a faulty figure from a rough one, so all stay."""
        low, high = (
            black_price(smile.log_moneyness, (smile.volatilities + error) * np.sqrt(smile.term))
            for error in (-_ROUNDING, _ROUNDING)
        )
        wrong = out_of_line(smile.strikes / smile.forward, low, high)
        self.tally.doubted.extend(quotes.rows[wrong].tolist())
