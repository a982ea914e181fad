"""Puts a run's book together from the policies at the start, the extracts and the sales."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

import numpy as np

from markets.core.clock import Clock
from markets.core.errors import InputError, naming, note, require
from markets.core.garbage import uncollected
from markets.core.market import Market
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from policies.book import Book
from policies.liability import ASSUMPTIONS, CHANGES, EXITS, NEW_BUSINESS, TRANSFERS, Policy
from policies.life.contract import Contract
from policies.life.dates import years_between
from policies.policy_columns import PolicyColumns
from policies.succession import Succession, Tranche
from runs.files.findings import as_named
from runs.scenario.book import priced
from runs.scenario.model_points.keys import PointsKeys
from runs.scenario.policies.base import SalesKeys
from runs.scenario.root import ScenarioKeys
from runs.scenario.setting import Setting
from runs.scenario.succession.checks import Successive
from runs.scenario.succession.extracts import (
    Extract,
    extract_dates,
    first_extract,
    later_extracts,
    require_lives,
)
from runs.scenario.succession.labels import Label, Labeller

_HOLIDAYS = 5
"""The most days between the date of the first extract and the run's start."""


@dataclass(frozen=True, kw_only=True)
class _Joining:
    """The policies of one entry that join together. See `Stay`.

    ids: each policy's, if the entry has extracts.
    repeats: the place of an earlier one of these that has the same policies.
    """

    policies: PolicyColumns
    labels: Sequence[Label]
    joins: int = 0
    leaves: float = math.inf
    joins_as: Sequence[str] = (NEW_BUSINESS,)
    leaves_as: Sequence[str] = (EXITS,)
    origin: Quote | None = None
    ids: Sequence[str] = ()
    repeats: int | None = None


def _priced_since(policy: Policy, years: float) -> Policy:
    """A policy that joins later counts time from then, and so must the model of its options."""
    pricing = isinstance(policy, Contract) and policy.account and policy.account.pricing
    if not (isinstance(policy, Contract) and pricing and years):
        return policy
    return policy.with_account(pricing=pricing.restarted(years, pricing.spot))


class Assembly:
    """`first` is the book at the start, on ticks, and `sizes` the number of policies that each
    entry has in it. `clock_to` gives the run's clock up to a time, or to where it stops before."""

    def __init__(
        self,
        keys: ScenarioKeys,
        first: Book,
        sizes: Sequence[int],
        setting: Setting,
        market: Market,
        clock_to: Callable[[float], Clock],
    ) -> None:
        self._keys = keys
        self._first = first
        self._setting = setting
        self._market = market
        self._clock_to = clock_to
        self._clock = market.clock(keys.ticks_per_year)
        self._labeller = Labeller(keys.roll_forward.by if keys.roll_forward else ())
        self._opening: list[_Joining] = []
        self._later: list[_Joining] = []
        ends = pairwise(np.cumsum([0, *sizes]).tolist())
        for place, (entry, (start, stop)) in enumerate(zip(keys.policies, ends, strict=True)):
            policies = first.columns[start:stop]
            with naming(f"policies.{place}"):
                if isinstance(entry, PointsKeys):
                    opening = self._table(entry, policies)
                else:
                    label = self._labeller.of_keys(entry.resolved())
                    opening = _Joining(policies=policies, labels=[label] * len(policies))
                self._opening.append(opening)
                if entry.sales:
                    with naming("sales"):
                        self._sell(entry.sales, opening)

    @property
    def later_ids(self) -> list[str]:
        """Those of the policies that join after the start, in the book's order."""
        return [name for each in self._later for name in each.ids]

    def book(self) -> Book:
        first = self._first
        every = [*self._opening, *self._later]
        divisions = self._labeller.divisions([label for each in every for label in each.labels])
        if not self._later:
            return replace(first, divisions=divisions)
        spot = self._setting.spot
        tranches = [Tranche(range(len(first.policies)), 0, 0.0, spot, None, like=0)]
        for place, each in enumerate(self._later):
            start = tranches[-1].policies.stop
            tranche = Tranche(
                policies=range(start, start + len(each.policies)),
                joins=each.joins,
                years=self._clock.time(each.joins),
                spot=spot if each.origin is None else float(each.origin.spot[0]),
                origin=each.origin,
                like=1 + (place if each.repeats is None else each.repeats),
            )
            tranches.append(tranche)

        def column(figure: Callable[[_Joining], object]) -> np.ndarray:
            return np.concatenate([np.full(len(each.policies), figure(each)) for each in every])

        book = Succession(
            PolicyColumns.joined([first.columns, *(each.policies for each in self._later)]),
            first.fineness,
            first.memory,
            first.journalled,
            first.shares,
            divisions=divisions,
            tranches=tuple(tranches),
            leaves=column(lambda each: float(each.leaves)),
            joins_as=column(lambda each: [*map(TRANSFERS.index, each.joins_as)]),
            leaves_as=column(lambda each: [*map(TRANSFERS.index, each.leaves_as)]),
            ticks_per_year=self._clock.ticks_per_year,
        )
        return book.changed_since(_priced_since)

    def _sell(self, sales: SalesKeys, cohort: _Joining) -> None:
        require_lives(cohort.policies)
        require(
            sales.per_year <= self._clock.ticks_per_year,
            "cohorts are sold more often than the clock ticks: raise ticks_per_year",
        )
        clock = self._clock_to(sales.times[-1])
        repeats = len(self._later)
        for tick in map(clock.tick_at, sales.times):
            if tick <= clock.ticks:
                self._later.append(replace(cohort, joins=tick, repeats=repeats))

    @uncollected()
    def _table(self, entry: PointsKeys, policies: PolicyColumns) -> _Joining:
        """Its policies at the start. Those of its extracts are added to the later ones."""
        if not (entry.extracts or self._labeller.by):
            return _Joining(policies=policies, labels=[()] * len(policies))
        first = first_extract(entry, policies, self._setting)
        opening = _Joining(policies=policies, labels=self._labeller.of_extract(first))
        if not entry.extracts:
            return opening
        require_lives(policies)
        today, quotes = self._quotes(first, extract_dates(entry, first, self._setting))
        spots = {day: float(quote.spot[0]) for day, quote in quotes.items()}
        found = [replace(opening, ids=first.ids)]
        earlier, then = first, today
        extracts = later_extracts(entry, spots, self._setting, self._clock)
        for extract, now in zip(extracts, quotes.values(), strict=True):
            Successive(earlier, extract, then, now).check()
            leaves_as = [CHANGES if name in extract.row_of else EXITS for name in earlier.ids]
            found[-1] = replace(found[-1], leaves=now.tick, leaves_as=leaves_as)
            found += self._joining(extract, earlier, now)
            earlier, then = extract, now
        self._later += found[1:]
        return found[0]

    def _joining(self, extract: Extract, earlier: Extract, now: Quote) -> list[_Joining]:
        """An extract that changes assumptions joins under the old ones, and is replaced at once."""
        joining = _Joining(
            policies=priced(extract.policies, self._setting),
            labels=self._labeller.of_extract(extract),
            joins=now.tick,
            joins_as=[CHANGES if name in earlier.row_of else NEW_BUSINESS for name in extract.ids],
            origin=now,
            ids=extract.ids,
        )
        if extract.before is None:
            return [joining]
        before = priced(extract.before, self._setting)
        return [
            replace(joining, policies=before, leaves=now.tick, leaves_as=[ASSUMPTIONS]),
            replace(joining, joins_as=[ASSUMPTIONS]),
        ]

    def _quotes(self, first: Extract, days: list[date]) -> tuple[Quote, dict[date, Quote]]:
        """The market at the start, and on each of the days that the run reaches."""
        starts = self._market.starts(self._clock)
        once = getattr(self._keys.market, "windows", None) == "once"
        if starts is None or not once:
            raise InputError('extracts need model = "history" with windows = "once"')
        start: date = starts[0].astype("datetime64[D]").item()
        stated = first.keys.valuation_date or start
        require(
            abs((stated - start).days) <= _HOLIDAYS,
            f"{as_named(first.keys.file)} is the book of {stated}, but the run starts on {start}: "
            "set market.start or valuation_date",
        )
        require(
            days[0] > max(start, stated),
            f"extracts: that of {days[0]} is not after the start, {max(start, stated)}",
        )
        # Where prices are monthly, a date may fall some ticks later than the calendar has it.
        clock = self._clock_to(years_between(start, days[-1]) + 1 / 12)
        found: dict[date, Quote] = {}
        quotes = self._market.quotes(clock, range(1), RandomStreams(0))
        today = next(quotes)
        for quote in quotes:
            assert quote.date is not None, "A history's quotes have dates."
            if (day := quote.date.astype("datetime64[D]")[0].item()) in days:
                found.setdefault(day, quote)
        if len(found) < len(days):
            note(f"extracts: those from {days[len(found)]} on are after the run's end, and unread")
        return today, found
