"""A row of a file of positions as a contract in the scenario's market."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from markets.core.clock import INSTANT, Clock
from markets.core.errors import InputError, require, suggestion
from markets.core.market import Market
from markets.core.quote import Quote
from markets.instruments.expiries import nearest_expiry
from markets.instruments.future import Future
from markets.instruments.instrument import Instrument
from markets.instruments.option import Option
from markets.instruments.rates import Agreed, Swap
from markets.instruments.rolled import Rolled
from markets.instruments.specification import ContractSize
from markets.sources.calendar import DAYS_PER_YEAR, ticks_between
from runs.scenario.instruments.base import LONGEST_TERM
from runs.scenario.instruments.equity import HIGHEST_STRIKE, LOWEST_STRIKE
from runs.scenario.root import ScenarioKeys
from runs.scenario.setting import Setting
from runs.studies.contracts import contract_size, index_of

if TYPE_CHECKING:
    from runs.files.lists.positions import Position

_LONGEST_ON_INDEX = 50
"""The most years that a future or an option is believed to have left."""
_OTHER_UNITS = 'A term is in years, unless its column is headed as "term (days)" is'
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Start:
    """The market at the start of a run, or today, and the instruments that it lists."""

    keys: ScenarioKeys
    setting: Setting
    market: Market
    clock: Clock
    listed: Mapping[str, Instrument]

    @cached_property
    def quote(self) -> Quote:
        return self.market.today(self.clock)

    @cached_property
    def day(self) -> date | None:
        """Its date, on a history."""
        return None if self.quote.date is None else _EPOCH + timedelta(int(self.quote.date[0]))

    def tick_on(self, day: date) -> int:
        """The first tick of a later day, which may lie beyond the run."""
        quote = self.quote
        assert quote.date is not None
        assert quote.days is not None
        return int(ticks_between(quote.date, np.array([(day - _EPOCH).days]), quote.days)[0])

    def size(self, instrument: Instrument, multiplier: float) -> ContractSize:
        return contract_size(instrument, multiplier, self.keys, self.setting)

    def units(self, instrument: Instrument) -> float:
        """The instrument's own units in one contract, which by default is on one real unit."""
        return float(np.sum((instrument.size or self.size(instrument, 1.0)).units(self.quote)))

    def level(self, instrument: Instrument) -> float:
        """The real level of the index that an instrument is on."""
        spot = self.quote.index(index_of(instrument) or "").spot
        return float(np.sum(spot * self.size(instrument, 1.0).units(self.quote)))

    def instrument(self, name: str) -> Instrument:
        require(
            name in self.listed, f"unknown instrument {name!r}; {suggestion(name, self.listed)}"
        )
        return self.listed[name]

    def is_on_offer(self, row: "Position") -> bool:
        """Whether a row's expiry is that of the future which is issued now."""
        listed = self.instrument(row.instrument)
        today = self.quote.date
        if not (isinstance(listed, Future) and listed.expiries and row.expiry) or today is None:
            return False
        return bool(
            nearest_expiry(listed.expiries, listed.term, today) == (row.expiry - _EPOCH).days
        )

    def contract(self, row: "Position") -> Instrument:
        """The listed instrument or, if the row has terms of its own, a single contract that is
        named by them."""
        listed = self.instrument(row.instrument)
        if row.multiplier is not None:
            listed = replace(listed, size=self.size(listed, row.multiplier))
        term, ending = self._term(row, listed)
        changes, words = (
            self._strike(row, listed, term) or self._rates(row, listed, term) or ({}, [])
        )
        if term is None:
            return listed
        assert isinstance(listed, Rolled)
        name = " ".join([listed.name, *words, ending])
        return replace(
            listed, name=name, term=term, roll=None, expiries=None, renewed=False, **changes
        )

    def _term(self, row: "Position", listed: Instrument) -> tuple[float | None, str]:
        """The years from the start until it expires, if the row says, and that moment in words."""
        if row.term is None and row.expiry is None:
            return None, ""
        require(row.term is None or row.expiry is None, "give term or expiry, not both")
        require(isinstance(listed, Rolled), f"{listed.name} has no term")
        left = row.term or self._left(row)
        longest = _LONGEST_ON_INDEX if index_of(listed) else LONGEST_TERM
        require(left <= longest, f"it would run for {left:,.6g} years. {_OTHER_UNITS}")
        expiry = row.expiry
        if row.term and row.date and row.date != self.day:
            expiry = row.date + timedelta(round(row.term * DAYS_PER_YEAR))
        if expiry is None:
            term = (row.time or 0.0) + left
            ending = f"{round(term, 4):g}y"
        else:
            require(
                expiry > (today := self._today()), f"it expires on {expiry}, and today is {today}"
            )
            term = self._years_to(expiry, by_days=not self.clock.ticks and row.fixed_rate is None)
            ending = expiry.isoformat()
        require(term > INSTANT, "it has expired before the start")
        # In a run a contract lasts for one tick at least.
        return max(term, self.clock.step) if self.clock.ticks else term, ending

    def _left(self, row: "Position") -> float:
        """The years from a row's own date to its expiry."""
        assert row.expiry
        held = row.date or self._today()
        said = "the row is dated" if row.date else "today is"
        require(row.expiry > held, f"it expires on {row.expiry}, and {said} {held}")
        return (row.expiry - held).days / DAYS_PER_YEAR

    def _today(self) -> date:
        if self.day is None:
            raise InputError(
                'an expiry or a start date needs model = "history": give term, in years'
            )
        return self.day

    def _years_to(self, day: date, by_days: bool = False) -> float:
        """On the clock, whose whole months keep a swap's dates in step, unless it is `by_days`."""
        if by_days or day <= self._today():
            return (day - self._today()).days / DAYS_PER_YEAR
        return self.clock.time(self.tick_on(day))

    def _strike(
        self, row: "Position", listed: Instrument, term: float | None
    ) -> tuple[dict[str, Any], list[str]] | None:
        """The fields in which an option differs from the listed one, and their words."""
        if not isinstance(listed, Option):
            require(row.strike is None, f"{listed.name} has no strike")
            return None
        require(
            (row.strike is None) == (term is None),
            "an option that was issued earlier needs both its strike and its term or expiry",
        )
        self._rates(row, listed, term)
        if row.strike is None:
            return None
        level = self.level(listed)
        require(
            LOWEST_STRIKE <= row.strike / level <= HIGHEST_STRIKE,
            f"the strike {row.strike:g} is far from the index, at {level:g}: give it in the "
            "index's points",
        )
        return {"moneyness": row.strike / level}, [f"{row.strike:.12g}"]

    def _rates(
        self, row: "Position", listed: Instrument, term: float | None
    ) -> tuple[dict[str, Any], list[str]] | None:
        """The same for a swap."""
        swap = isinstance(listed, Swap)
        if row.fixed_rate is None:
            later = row.time or (row.date and row.date > self._today())
            needed = row.floating_rate is not None or (swap and (row.start or (term and later)))
            require(not needed, "this row needs a swap's fixed_rate")
            return None
        require(swap, f"{listed.name} has no fixed_rate")
        require(term is not None, "a swap with its own fixed_rate needs its term or expiry")
        start = -math.inf if row.start is None else self._years_to(row.start)
        require(start < (term or 0.0), f"it starts on {row.start}, which is not before its end")
        words = [f"{100 * row.fixed_rate:.10g}%", *([f"{row.start} to"] if row.start else [])]
        return {"agreed": Agreed(row.fixed_rate, start, row.floating_rate)}, words

    def doubt(self, row: "Position") -> str | None:
        """A contract that was issued earlier should have less time left than a new one."""
        listed = self.listed[row.instrument]
        if row.term and isinstance(listed, Rolled) and row.term > 2 * listed.term:
            return (
                f"a term of {row.term:g} years is far more than the {listed.term:g} of a new "
                f"{listed.name}. {_OTHER_UNITS}"
            )
        if isinstance(listed, Swap) and row.expiry and row.position and row.fixed_rate is None:
            return "this swap has an expiry but no fixed_rate, so it is taken to be at par today"
        return None
