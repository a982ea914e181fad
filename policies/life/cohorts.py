"""Contracts of one layout, packed into arrays."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from markets.core.funds import Mixes, underlying
from markets.core.kernels import Array, Integers
from markets.core.quote import Quote
from policies.life.account_arrays import Accounts
from policies.life.contract import DEAD, Amount, Contract
from policies.life.program import numbers_of, program_of
from policies.life.segments import Segments

UNITS, GUARANTEE, GROWTH, FEE, FUND_SHARE, SHORTFALL_SHARE, GUARANTEE_SHARE, FIXED = range(8)
"""The columns of `Cohorts.terms`."""


def _terms(amount: Amount, fee: float) -> tuple[float, ...]:
    shares = amount.fund_share, amount.shortfall_share, amount.guarantee_share
    return amount.units, amount.guarantee, amount.growth, fee, *shares, amount.fixed


class Cohorts:
    """The first contract gives only what is part of their `layout`. All else is by point.

    Their states are as `States` orders them. Those that are not tracked need no counting.
    """

    def __init__(self, contracts: Sequence[Contract]) -> None:
        self.contracts = contracts
        first = contracts[0]
        self.allocation = first.allocation
        mixes = [each.allocation for each in contracts]
        self.mixes = Mixes(mixes) if len(set(mixes)) > 1 else None
        """Each point's fund, if not all have the one `allocation`."""
        self.states, self.valued, self.tracked = first.ordered_states

        moves = [(move.source, move.target) for move in first.transitions]
        self.source = np.array([self.states.index(source) for source, _ in moves], np.int64)
        self.target = np.array([self.states.index(target) for _, target in moves], np.int64)
        self.onward = bool(np.isin(self.target[self.target < self.valued], self.source).any())
        """Whether a life can enter a valued state and leave it again."""
        self.mortal = np.array([target == DEAD for _, target in moves], bool)
        self.slopes = np.array([[move.slope for move in c.transitions] for c in contracts], float)

        places = [
            self.states.index(p.state) if p.target is None else moves.index((p.state, p.target))
            for p in first.payments
        ]
        kinds = np.array([payment.kind for payment in first.payments])
        self.slots: dict[str, Integers] = {
            kind: np.where(kinds == kind, places, -1) for kind in ("transition", "while", "date")
        }
        """By kind, each payment's transition or state, or -1 if it is of another kind."""

        self.terms = np.array(
            [[_terms(p.amount, c.fee) for p in c.payments] for c in contracts], float
        )
        self.maturity = np.array([c.term for c in contracts], float)
        self.fees = np.array([c.fee for c in contracts], float)
        stated = np.array([c.lives for c in contracts], float)
        self.lives = np.ceil(stated)
        self.weights = np.divide(stated, self.lives, out=np.ones(stated.size), where=stated > 0)
        """What each whole life stands for: 2.4 lives are 3 who are each paid 0.8 of every sum."""
        self.terms[..., FUND_SHARE:] *= self.weights[:, None, None]
        self.opening = np.zeros((len(contracts), len(self.states)))
        """1 in the state where each point starts."""
        self.opening[np.arange(len(contracts)), [self.states.index(c.start) for c in contracts]] = 1
        self.opening = self.opening[:, : self.tracked]

        self.accounts = accounts = Accounts(contracts)
        self.program = program_of(first) if first.has_several_amounts else None
        self.numbers = np.array([numbers_of(c) if self.program else [] for c in contracts], float)
        """The further amounts of each point today, and then the numbers of its rules."""
        self.segments = Segments(contracts) if first.segments else None
        self.resets = bool(accounts.kinds or self.program)
        """Whether events move the account or the base, so that the path matters."""
        self.responses = {
            edge: np.array(
                [[*vars(c.transitions[edge].response or move.response).values()] for c in contracts]
            )
            for edge, move in enumerate(first.transitions)
            if move.response
        }
        """By transition, each point's `DynamicLapse` as a row."""
        self.sloped = bool(self.slopes.any() or self.responses)
        """Whether any intensity depends on the index."""
        self.curved = bool(self.slopes.any() or accounts.traits.adds_sums)
        """Whether the reserve is no polynomial in the level of the guarantees."""
        self.proportional = not (self.curved or self.terms[..., FIXED].any())
        """Whether doubling the account and the guarantees doubles every payment."""

        self.at_events = np.array([[p.role == "events" for p in c.payments] for c in contracts])
        """Whether each point's payments are the cash of its account's events."""
        self.annuitised = np.array([bool(p.amount.annuity) for p in first.payments])
        self.annuities = _padded(
            [max((p.amount.annuity for p in c.payments), key=len) for c in contracts]
        )
        """The yearly sums of the annuity that each point may buy, shape (points, years)."""

    def __len__(self) -> int:
        return len(self.contracts)

    def fund(self, quote: Quote) -> Quote:
        """The quote of their fund or, in rows, of each point's."""
        return self.mixes.underlying(quote) if self.mixes else underlying(quote, self.allocation)

    @cached_property
    def dates(self) -> Array:
        dates = {0.0}
        for contract in self.contracts:
            dates.update((contract.term, *(contract.account.dates() if contract.account else ())))
            for payment in contract.payments:
                dates.update((payment.start, payment.end or 0.0, *payment.dates))
        return np.array(sorted(dates))


def _padded(rows: Sequence[tuple[float, ...]]) -> Array:
    width = max(map(len, rows))
    return np.array([row + (0.0,) * (width - len(row)) for row in rows], float)
