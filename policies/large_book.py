"""A book so large that its policies share their solves, and no part of it is built unasked."""

import weakref
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT, Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation, underlying
from markets.core.garbage import uncollected
from markets.core.kernels import Array, Integers, Level, Mask
from markets.core.progress import tracked
from markets.core.quote import Quote
from markets.core.random_streams import RandomStreams
from markets.models.floating import without_skew
from policies.book import Book
from policies.liability import JOURNAL, Decomposition, Experience, Incidents, Liability, Reserves
from policies.life.contract import Contract
from policies.policy_columns import LIVES, UNITS, guarantee_column
from policies.valuation.book_reserves import BookReserves
from policies.valuation.pool import Pool
from policies.valuation.sharing.choice import Choice
from policies.valuation.sharing.families import Family, families, only
from policies.valuation.sharing.reserves import Shared
from policies.valuation.sharing.strips import Strips
from policies.valuation.sharing.tables import is_steady
from policies.valuation.sharing.trees.coefficients import suits_trees
from policies.valuation.sharing.trees.forest import Forest
from policies.valuation.sharing.trees.values import Trees

LARGE = 1000
"""From so many model points on, a book is a `LargeBook`."""
_MANY_FUNDS, _FEW_POLICIES = 16, 500
"""Among more funds than these, one with fewer policies would have pools too small to be quick."""


@dataclass(frozen=True, eq=False)
class LargeBook(Book):
    """Unless it `shares`, every policy is solved alone, though still a pool at a time."""

    shares: bool = True

    def __getstate__(self) -> dict[str, Any]:
        """Its pools are quicker built again than sent."""
        return {k: each for k, each in vars(self).items() if k not in ("liabilities", "_todays")}

    @cached_property
    def _families(self) -> dict[tuple[bool, bool, bool], list[Family]]:
        return {}

    @cached_property
    def _todays(self) -> dict[Dynamics, "Today"]:
        return {}

    @cached_property
    def rare_funds(self) -> frozenset[Allocation]:
        counts, forms = Counter[Allocation](), self.columns.forms
        for form, count in zip(
            forms, np.bincount(self.columns.form, minlength=len(forms)).tolist(), strict=True
        ):
            counts[form.allocation] += count
        many = len(counts) > _MANY_FUNDS
        return frozenset(mix for mix, n in counts.items() if many and mix and n < _FEW_POLICIES)

    def liability(self, index: int) -> Liability:
        alike = self.columns.take(self.members[index])
        return first if isinstance(first := alike.forms[0], Liability) else Pool(alike, sparse=True)

    def shared(self, dynamics: Dynamics, clock: Clock, today: bool = False) -> Shared:
        """`today` says that no reserve is needed but for the lives that the book starts with."""
        found: list[Family] = []
        models = [dynamics.of_fund(mix) for mix in {(), self.columns.forms[0].allocation}]
        daily = dynamics.usual_volatility is not None
        by_formula = self.shares and (today or daily) and all(m.has_formulas for m in models)
        strips = self._strips if by_formula else None
        trees = self._trees if by_formula and today and all(map(suits_trees, models)) else None
        how = dynamics, clock, self.fineness, self.allowance
        forest = Forest(self.columns, *how) if self.shares and not today else None
        lacking = self.shares and not (trees or (strips and strips.covered.all()))
        if lacking and all(map(_can_share, models)):
            # Few policies have the same maturity date, so where that matters a tree is quicker.
            by_date = not all(is_steady(model, self.term) for model in models)
            left = ~forest.covered if forest and by_date else np.ones(len(self.policies), bool)
            if left.any():
                if (way := (by_date, today, not by_formula)) not in self._families:
                    self._families[way] = families(self.columns, *way, self.rare_funds)
                found = only(self._families[way], left)
        return Shared(found, len(self.policies), *how, strips, trees, forest)

    @cached_property
    @uncollected()
    def _strips(self) -> Strips:
        return Strips(self.columns)

    @cached_property
    @uncollected()
    def _trees(self) -> Trees:
        return Trees(self.columns, self.fineness)

    def today(self, dynamics: Dynamics, moving: bool = False) -> "Today":
        """`moving` asks for the book's `moment` too, which takes twice the steps."""
        known = self._todays.get(dynamics)
        if known is None or (moving and not known.clock.ticks):
            # Only the first model and the last keep tables.
            for other in [*self._todays.values()][1:]:
                other.shared.forget()
            clock = self.moment if moving else self.moment.until(0.0)
            known = self._todays[dynamics] = Today(self, dynamics, clock)
        return known

    def at_the_start(self, dynamics: Dynamics, today: Quote) -> tuple[Decomposition, float]:
        """Life policies need no pools for that."""
        if not all(isinstance(form, Contract) for form in self.columns.forms):
            return super().at_the_start(dynamics, today)
        return self.today(dynamics).total(today), float(self.paid_today(today).sum())

    def marked_by(self, implied: Dynamics) -> Dynamics:
        what = "a book that shares its solves (see solver.share)"
        return without_skew(implied, what) if self.shares else implied

    def reserves(self, dynamics: Dynamics, clock: Clock) -> "LargeReserves":
        return LargeReserves((), self.allocations, self, dynamics, clock)

    def paid_today(self, today: Quote) -> Array:
        """What each policy is paid at the start, net of what it pays."""
        columns, forms, amounts = self.columns, [], []
        spot = cache(lambda mix: float(underlying(today, mix).spot[0]))
        for index, form in enumerate(columns.forms):
            if not isinstance(form, Contract):
                continue
            for payment in form.payments:
                if payment.dates and payment.dates[0] < INSTANT and payment.state == form.start:
                    amount = payment.amount.times(sum(date < INSTANT for date in payment.dates))
                    fund = amount.units * (form.account.opening if form.account else 1.0)
                    shares = amount.fund_share, amount.guarantee_share, amount.shortfall_share
                    sizes = fund * spot(form.allocation), amount.guarantee, amount.fixed
                    forms.append(index)
                    amounts.append((*sizes, *shares, guarantee_column(payment)))
        rows, place = columns.rows_of(np.array(forms, np.int64))
        fund, guarantee, fixed, *of_each, column = np.reshape(amounts, (-1, 7))[place].T
        fund *= columns.own[rows, UNITS]
        guarantee *= columns.own[rows, column.astype(np.int64)]
        parts = np.multiply(of_each, (fund, guarantee, np.maximum(guarantee - fund, 0.0)))
        each = columns.own[rows, LIVES] * (parts.sum(axis=0) + fixed)
        return np.bincount(rows, each, len(self.policies)).astype(float)

    def expected(self, clock: Clock, paths: int) -> list[Experience]:
        makers = [partial(each.expected, clock, paths) for each in self.liabilities]
        return self._deferred(makers) if paths == 1 else [make() for make in makers]

    def drawn(self, clock: Clock, streams: RandomStreams, recorded: Mask) -> list[Experience]:
        makers = [
            partial(self.drawn_of, index, each, clock, streams, recorded)
            for index, each in enumerate(self.liabilities)
        ]
        return self._deferred(makers) if not clock.ticks else [make() for make in makers]

    def _deferred(self, makers: Sequence[Callable[[], Experience]]) -> list[Experience]:
        paid: list[Array] = []

        def due(members: list[int], today: Quote) -> Array:
            paid[:] = paid or [self.paid_today(today)]
            return np.array([paid[0][members].sum()])

        return [
            _Deferred(make, partial(due, members)) if isinstance(each, Pool) else make()
            for make, each, members in zip(makers, self.liabilities, self.members, strict=True)
        ]


def _can_share(dynamics: Dynamics) -> bool:
    """Reserves must depend on account ÷ base alone, be solved beforehand, and hold at any time."""
    if not dynamics.scalable or dynamics.usual_volatility is not None:
        return False
    return dynamics.grid(1.0, 0.1).settlement(0.123456) == 0.123456


class _Deferred(Experience):
    """A pool's lives on one path. They are not built while only the start counts."""

    def __init__(self, make: Callable[[], Experience], due: Callable[[Quote], Array]) -> None:
        self._make, self._due = make, due
        self._today: Quote | None = None

    @cached_property
    def built(self) -> Experience:
        lives = self._make()
        if self._today:
            lives.settle(self._today)
        return lives

    @property
    def waiting(self) -> bool:
        return "built" not in vars(self)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.built, name)

    def advance(self, quote: Quote) -> Incidents | None:
        return self.built.advance(quote)

    def settle(self, quote: Quote) -> Array | None:
        if self.waiting:
            self._today = quote
            return self._due(quote)
        return self.built.settle(quote)

    def journal(self, quote: Quote) -> NDArray[np.void]:
        return np.empty(0, JOURNAL) if self.waiting else self.built.journal(quote)

    def learn(self, truth: Self, quote: Quote) -> None:
        self.built.learn(truth, quote)

    def foresee(self, final: Self) -> None:
        self.built.foresee(final)


class Today:
    """A large book under one model, with the lives that it starts with."""

    def __init__(self, book: LargeBook, dynamics: Dynamics, clock: Clock) -> None:
        # The book holds this, so a strong reference would keep the tables of every fee tried.
        self._book: LargeBook = weakref.proxy(book)
        self._dynamics, self.clock = dynamics, clock
        self.shared = book.shared(dynamics, clock, today=True)
        self._totals: dict[Hashable, Decomposition] = {}

    def each(self, quote: Quote) -> Decomposition:
        """The figures of the policies that share, in the place of the paths; zero for the rest."""
        found, lives = self.shared.each(quote), self._book.columns.own[:, LIVES]
        found.figures *= lives
        found.deltas = {name: delta * lives for name, delta in found.deltas.items()}
        return found

    def alone(self) -> Iterator[tuple[Integers, Book]]:
        """The other policies, a pool at a time. Those on the same claims need not stay together,
        since reserves add up."""
        book, rest = self._book, np.flatnonzero(~self.shared.covered)
        groups = Book(book.columns.take(rest)).members if rest.size else ()
        for members in tracked(groups, "pools solved alone"):
            yield rest[members], book.part(rest[members].tolist())

    def total(self, quote: Quote) -> Decomposition:
        indices = [quote, *quote.indices.values()]
        levels = [*(each.spot for each in indices), *quote.factors.values()]
        if (key := (quote.time, np.concatenate(levels).tobytes())) not in self._totals:
            total, each = Decomposition(1), self.each(quote)
            total.figures += each.figures.sum(axis=1, keepdims=True)
            total.deltas = {name: delta.sum(keepdims=True) for name, delta in each.deltas.items()}
            clock = self.clock
            for _, part in self.alone():
                own = part.reserves(self._dynamics, clock).evaluate(quote, part.expected(clock, 1))
                total.add(own)
            self._totals[key] = total
        return self._totals[key]


@dataclass(frozen=True, eq=False)
class LargeReserves(BookReserves):
    """Nothing is solved before it is read, so `parts` is empty."""

    book: LargeBook = None  # type: ignore[assignment]
    dynamics: Dynamics = None  # type: ignore[assignment]
    clock: Clock = None  # type: ignore[assignment]

    @cached_property
    def shared(self) -> Shared:
        return self.book.shared(self.dynamics, self.clock)

    def of(self, index: int, liability: Any, max_bytes: float) -> Reserves:
        """The reserves of one of the book's liabilities, which may keep `max_bytes` of its own."""
        book, how = self.book, (self.shared, self.dynamics, self.clock)
        choice = Choice(book.columns, book.rare_funds, book.resolution, *how)
        return choice.reserves(np.array(book.members[index]), liability, max_bytes)

    @cached_property
    def _whole(self) -> BookReserves:
        book = self.book
        each = book.allowance / len(book.policies)
        parts = (
            self.of(index, liability, each * len(book.members[index]))
            for index, liability in enumerate(book.liabilities)
        )
        return BookReserves(tuple(parts), self.allocations)

    def evaluate(self, quote: Quote, experiences: Sequence[Experience]) -> Decomposition:
        if _at_the_start(experiences):
            moving = self.clock == self.book.moment and (quote.shift is None or quote.tick > 0)
            return self.book.today(self.dynamics, moving).total(quote)
        return self._whole.evaluate(quote, [getattr(e, "built", e) for e in experiences])

    def greeks(
        self, quote: Quote, experiences: Sequence[Experience], wanted: str
    ) -> dict[str, Level]:
        if _at_the_start(experiences):
            return {}
        return self._whole.greeks(quote, [getattr(e, "built", e) for e in experiences], wanted)


def _at_the_start(experiences: Sequence[Experience]) -> bool:
    return any(isinstance(each, _Deferred) and each.waiting for each in experiences)
