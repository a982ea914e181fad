"""Trading standard pure endowments on the insured lives, beside the index (Møller 1998, §5).

A death then costs the book its sum at risk, and the endowments one life's reserve. Holding them
in that ratio leaves no insurance risk.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from agents.criterion import Criterion, OneIndexCriterion, placed
from agents.information import Information, Live
from agents.view import View
from markets.core.clock import INSTANT
from markets.core.errors import require
from markets.core.funds import underlying
from markets.core.kernels import Array
from markets.core.quote import MORTALITY, Quote
from markets.instruments.instrument import Listing
from policies.liability import Experience
from policies.life.contract import DEAD, Amount, Contract, Payment
from policies.life.lives import Lives
from policies.pool import Pool
from policies.unbuilt_lives import built

MOST_POINTS = 50
"""Each model point has an instrument, and so a column in the ledger."""
_MAX_BYTES = 100e6


@dataclass(frozen=True)
class Reinsurance(OneIndexCriterion):
    """Holds the risk-minimizing ratio, and the pure endowments that offset every death."""

    def information(self, chosen: Information | None) -> Information:
        require(
            chosen in (None, Live()),
            "reinsurance is on the same lives, so its price would reveal every death: it takes "
            'only information = "live"',
        )
        return Live()

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        book = valuation.book
        covered = [
            each for each in book.policies if isinstance(each, Contract) and _only_dies(each)
        ]
        require(
            len(covered) == len(book.policies)
            and valuation.dynamics.grid(book.term).factor(MORTALITY) is None,
            "reinsurance covers options, and life policies whose only transition is death at an "
            "intensity that is not random. For any other book use risk-minimizing",
        )
        require(
            not book.has_several_amounts,
            "reinsurance covers no policy with several bases or with crediting. Use "
            "risk-minimizing",
        )
        require(
            not valuation.dynamics.has_random_rates,
            "the theory of reinsurance needs rates that are known in advance. Under "
            "[stochastic_rates] use risk-minimizing, or give it a basis.rate",
        )
        insured = sorted(
            (index, liability, point)
            for liability, group in enumerate(book.members)
            for point, index in enumerate(group)
            if covered[index].transitions
        )
        require(
            len(insured) <= MOST_POINTS,
            f"reinsurance trades one endowment for each model point, and at most {MOST_POINTS}",
        )
        return _Reinsured(tuple(_Endowment(valuation, covered[at[0]], *at) for at in insured))


def _only_dies(contract: Contract) -> bool:
    return all(
        (move.source, move.target, move.slope) == (contract.start, DEAD, 0.0)
        for move in contract.transitions
    )


@dataclass(frozen=True)
class _Reinsured(Criterion):
    endowments: tuple["_Endowment", ...]

    def target(self, view: View) -> Array:
        return np.array([view.ratio, *(each.target(view) for each in self.endowments)])

    def instruments(self) -> Mapping[str, Callable[[BookState], Listing]]:
        return {each.name: each.listing for each in self.endowments}


class _OneLife:
    """A contract's reserve for one life, on the hedger's basis."""

    def __init__(self, contract: Contract, valuation: Valuation) -> None:
        self._clock = valuation.clock
        self._start = contract.start
        book = replace(
            valuation.book.alone([contract]), memory=_MAX_BYTES / len(valuation.book.policies)
        )
        self._pool = Pool([contract])
        self._reserves = book.reserves(valuation.dynamics, self._clock)

    def saved_by_death(self, quote: Quote, guarantees: tuple[Array, Array] | None = None) -> Array:
        """What a death now would save the insurer, discounted.

        guarantees: the multiples that resets have made of the fund and of the guarantees.
        """
        life = self._pool.expected(self._clock, quote.spot.size)
        for place, state in enumerate(life.cohorts.states[: life.cohorts.tracked]):
            life.counts[:, place] = (state == self._start) - (state == DEAD)
        if guarantees:
            life.units[:], life.level[:] = guarantees
        total = self._reserves.evaluate(quote, [life])
        coming = min(quote.tick + 1, self._clock.ticks)
        index = life.units * underlying(quote).spot
        benefit = life.schedule.amounts("transition", coming, quote.time, index, life.level)
        return total.reserve - (benefit[0, 0] * quote.discount if benefit.size else 0.0)


class _Endowment:
    """Pays 1 at the term for each of one model point's survivors: the paper's Z."""

    def __init__(
        self, valuation: Valuation, contract: Contract, index: int, liability: int, point: int
    ) -> None:
        self.name = f"reinsurance_{index}"
        self._liability = liability
        self._point = point
        self.contract = contract
        one = Payment(Amount(fixed=1.0), contract.start, dates=(contract.term,))
        self.standard = _OneLife(
            replace(contract, payments=(one,), account=None, lives=1), valuation
        )
        self._own = _OneLife(contract, valuation)

    def _lives(self, experiences: Sequence[Experience]) -> Lives:
        lives = built(experiences[self._liability])
        assert isinstance(lives, Lives)  # Any other book has been refused.
        return lives

    def survivors(self, experiences: Sequence[Experience]) -> Array:
        lives = self._lives(experiences)
        point = self._point
        survivors: Array = lives.counts[point, lives.cohorts.states.index(self.contract.start)]
        return survivors

    def listing(self, truth: BookState) -> Listing:
        paid = np.zeros(truth.payments.size)

        def worth(quote: Quote) -> tuple[Array, Array]:
            survivors = self.survivors(truth.experiences)
            if abs(quote.time - self.contract.term) < INSTANT:
                paid[:] = survivors * quote.discount
            return survivors * self.standard.saved_by_death(quote), paid

        return placed(worth)

    def target(self, view: View) -> Array:
        if view.time > self.contract.term - INSTANT:
            return np.zeros(view.spot.size)
        lives = self._lives(view.experiences)
        point = self._point
        guarantees = (lives.units[point], lives.level[point]) if lives.cohorts.resets else None
        wanted = self._own.saved_by_death(view.quote, guarantees)
        each = self.standard.saved_by_death(view.quote)
        held = (self.survivors(view.experiences) > 0) & (each > 0)
        units: Array = np.divide(wanted, each, out=np.zeros_like(wanted), where=held)
        return units
