"""The options that a replicating hedger wants, and when it trades them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from agents.basis import Valuation
from agents.rebalancing import Rule
from agents.view import View
from markets.core.kernels import Integers, Mask
from markets.core.quote import Quote
from markets.instruments.basket import Options
from markets.instruments.option_account import Deal, Dealer
from policies.liability import Experience
from policies.life.lives import Lives
from policies.life.segment_options import SegmentOptions
from policies.pool import Pool
from policies.tenure import Stayers, Tenure
from policies.unbuilt_lives import built


class BookOptions:
    """The options of all of a book's running segments, on a hedger's basis."""

    def __init__(self, valuation: Valuation) -> None:
        self._valuation = valuation
        self._pools: dict[int, SegmentOptions | None] = {}

    def _of(self, place: int) -> SegmentOptions | None:
        """One liability's, if it has segments."""
        if place not in self._pools:
            clock = self._valuation.clock
            liability = self._valuation.book.liabilities[place]
            horizon = clock.time(clock.ticks)
            if isinstance(liability, Tenure):
                horizon -= clock.time(liability.stay.joins)
                liability = liability.inner
            self._pools[place] = None
            if isinstance(liability, Pool) and liability.cohorts.segments:
                cohorts = liability.cohorts
                horizon = min(horizon, float(cohorts.maturity.max()))
                self._pools[place] = SegmentOptions(cohorts, clock, horizon)
        return self._pools[place]

    def wanted(self, experiences: Sequence[Experience], quote: Quote) -> Options:
        parts = [Options.none(quote.spot.size)]
        for place, experience in enumerate(experiences):
            own = quote
            if isinstance(experience, Stayers):
                if experience.present is None or experience.leaving:
                    continue
                own = experience.seen(quote)
                experience = experience.present
            if pool := self._of(place):
                lives = built(experience)
                assert isinstance(lives, Lives)
                options = pool.wanted(lives, own, quote)
                # On many paths, a large book's rows would not fit in memory side by side.
                parts.append(options.netted() if quote.spot.size > 1 else options)
        return Options.joined(parts)


@dataclass(frozen=True)
class _Adjustment:
    """An order for the `wanted` options. `left` has each path's open ticks until it is filled, and
    is negative on the paths that have no such order."""

    wanted: Options
    left: Integers


class Replication:
    """One desk's, on one batch. It buys a segment's options when the segment begins, and adjusts
    them `delay` open ticks after its `rule` is due."""

    def __init__(self, book: BookOptions, dealer: Dealer, rule: Rule, delay: int) -> None:
        self._book = book
        self._dealer = dealer
        self._rule = rule
        self._delay = delay
        self._orders: list[_Adjustment] = []

    def deals(self, view: View, going: Mask | None) -> Iterator[Deal]:
        """This tick's trades. `going` marks the paths that go on, if some have stopped."""
        quote = view.quote
        if 0 < quote.tick == view.clock.ticks:
            return
        # As with a roll, a reset on a holiday is dealt at the last close, and a halt puts it off.
        trading = np.ones(quote.spot.size, bool) if going is None else going
        trading = trading if quote.halted is None else trading & ~quote.halted
        opened = trading if quote.open is None else trading & quote.open
        adjusting = opened & (not quote.tick or self._rule.due(view))
        wanted = self._book.wanted(view.experiences, quote)
        if self._delay:
            yield from self._filled(opened)
            self._orders.append(_Adjustment(wanted, np.where(adjusting, self._delay, -1)))
            adjusting = np.zeros_like(adjusting)
        if deal := self._dealer.deal(wanted, trading, adjusting):
            yield deal

    def _filled(self, opened: Mask) -> Iterator[Deal]:
        """The earlier orders that are due. They open no series, and close none."""
        self._orders = [each for each in self._orders if (each.left > 0).any()]
        for order in self._orders:
            order.left[opened] -= 1
            due = opened & (order.left == 0)
            if due.any() and (deal := self._dealer.deal(order.wanted, np.zeros_like(due), due)):
                yield deal
