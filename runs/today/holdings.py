"""What a desk holds today, from its file of positions, in real contracts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, require, suggestion
from markets.core.kernels import Level
from markets.core.quote import Quote
from markets.core.sensitivities import Priced, Sensitivities
from markets.instruments.instrument import IndexUnits, Instrument, Mark
from markets.instruments.option import Option
from markets.instruments.rolled import Rolled
from markets.sources.history import DAYS_PER_YEAR
from runs.files.findings import Findings
from runs.files.lists.positions import Position, read_positions
from runs.files.tables.reading import read_table
from runs.scenario.files import File
from runs.scenario.instruments.base import LONGEST_TERM
from runs.scenario.instruments.equity import HIGHEST_STRIKE, LOWEST_STRIKE
from runs.today.moment import Moment

_LONGEST_ON_INDEX = 50
"""The most years that a future or an option is believed to have left."""
_OTHER_UNITS = 'A term is in years, unless its column is headed as "term (days)" is'


@dataclass(frozen=True)
class Holding:
    """A position in contracts. `size` is the instrument's own units in one contract.

    traded: whether it is one of the hedger's instruments as issued today. Others are kept.
    """

    instrument: Instrument
    mark: Mark
    position: float
    multiplier: float | None
    size: float
    strike: float | None
    traded: bool


@dataclass(frozen=True)
class Portfolio(Priced):
    """Some numbers of units of several things, as one."""

    parts: Sequence[tuple[float, Sensitivities]]

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        there = ((n, each if quote is each.quote else each.at(quote)) for n, each in self.parts)
        return {wanted: sum(units * each[wanted] for units, each in there if units)}


def portfolio(moment: Moment, parts: Sequence[tuple[Holding, float]]) -> Sensitivities:
    """The Greeks, on the hedger's basis, of these numbers of contracts."""
    dynamics = moment.valuation.dynamics
    today = moment.valuation.today
    units = [(count * each.size, each.mark.sensitivities(dynamics)) for each, count in parts]
    return Sensitivities(Portfolio(units), dynamics, today)


def holdings(moment: Moment, traded: Sequence[str], file: File | None) -> list[Holding]:
    """One for each of the instruments that are `traded`, in their order, and then all others."""

    def reader(path: Path, findings: Findings) -> list[Holding]:
        assert file is not None
        table = read_table(path, file, findings)
        found = list[Holding]()
        for row, position in enumerate(read_positions(table, file.date_format)):
            try:
                _add(found, _holding(moment, position, traded))
            except InputError as error:
                raise table.fault(row, None, str(error)) from error
            if doubt := _doubt_of_term(moment, position):
                findings.doubt(f"{table.place(row)}: {doubt}")
        return found

    rows = moment.study.inputs.read(file.file, "positions", file, reader) if file else []
    given = {each.instrument.name: each for each in rows if each.traded}
    first = [given.get(name) or _holding(moment, Position(name), traded) for name in traded]
    return first + [each for each in rows if not each.traded]


def _add(found: list[Holding], new: Holding) -> None:
    """Rows of one traded instrument add up."""
    for place, old in enumerate(found):
        if new.traded and old.traded and old.instrument is new.instrument:
            require(old.multiplier == new.multiplier, "an earlier row has another multiplier")
            found[place] = replace(old, position=old.position + new.position)
            return
    found.append(new)


def _holding(moment: Moment, row: Position, traded: Sequence[str]) -> Holding:
    study = moment.study
    name = row.instrument
    valuation = moment.valuation
    listed = study.instruments
    require(name in listed, f"unknown instrument {name!r}; {suggestion(name, listed)}")
    instrument = listed[name]
    index = name if isinstance(instrument, IndexUnits) else getattr(instrument, "index", "")
    if changes := _seasoned(moment, row, instrument, index):
        instrument = replace(instrument, **changes)
    mark = instrument.listing(study.market, valuation.clock)(valuation.today)
    size = (row.multiplier or 1.0) * (moment.scale(index) if index else 1.0)
    strike = instrument.moneyness * moment.levels[index] if isinstance(instrument, Option) else None
    chosen = name in traded and not changes
    return Holding(instrument, mark, row.position, row.multiplier, size, strike, chosen)


def _seasoned(moment: Moment, row: Position, listed: Instrument, index: str) -> dict[str, Any]:
    """How a contract that was issued earlier differs from today's."""
    changes: dict[str, Any] = {}
    term = row.term
    if row.expiry is not None:
        require(term is None, "give term or expiry, not both")
        if moment.day is None:
            raise InputError('an expiry date needs model = "history": give term, in years')
        require(row.expiry > moment.day, f"it expires on {row.expiry}, and today is {moment.day}")
        term = (row.expiry - moment.day).days / DAYS_PER_YEAR
    if term is not None:
        require(isinstance(listed, Rolled), f"{listed.name} has no term")
        longest = _LONGEST_ON_INDEX if index else LONGEST_TERM
        require(term <= longest, f"it would run for {term:,.6g} years. {_OTHER_UNITS}")
        changes |= {"term": term, "roll": None}
    if isinstance(listed, Option):
        require(
            (row.strike is None) == (term is None),
            "an option that was issued earlier needs both its strike and its term or expiry",
        )
    if row.strike is not None:
        require(isinstance(listed, Option), f"{listed.name} has no strike")
        changes["moneyness"] = row.strike / moment.levels[index]
        require(
            LOWEST_STRIKE <= changes["moneyness"] <= HIGHEST_STRIKE,
            f"the strike {row.strike:g} is far from the index, at {moment.levels[index]:g}: give "
            "it in the index's points",
        )
    return changes


def _doubt_of_term(moment: Moment, row: Position) -> str | None:
    """A contract that was issued earlier should have less time left than a new one."""
    listed = moment.study.instruments[row.instrument]
    if row.term and isinstance(listed, Rolled) and row.term > 2 * listed.term:
        return (
            f"a term of {row.term:g} years is far more than the {listed.term:g} of a new "
            f"{listed.name}. {_OTHER_UNITS}"
        )
    return None
