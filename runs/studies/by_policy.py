"""Each policy's value and Greeks, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.kernels import Array, Integers, Level
from markets.core.progress import tracked
from markets.core.quote import Quote
from markets.core.sensitivities import Priced, Sensitivities, greek_name
from policies.book import Book
from policies.large_book import LargeBook
from policies.liability import Experience
from policies.life.lives import Lives
from runs.studies.greeks import briefly, greeks_of, greeks_today


def policy_figures(
    valuation: Valuation, quote: Quote | None = None, greeks: Sequence[str] | None = None
) -> dict[str, Array]:
    """Columns with one entry for each of the book's policies, in its order.

    They are "value", which includes what is paid today, and the Greeks that `value` gives, with
    "theta" left out where the model has none. `greeks` names others instead, such as "ratio" or
    "rho:10", or none at all. `quote` is today's after a shock, in which funds keep their units.
    """
    book, brief = valuation.book, briefly(valuation)
    if greeks is not None:
        brief = replace(brief, clock=brief.clock.until(0.0))
    quote = valuation.today if quote is None else quote
    columns: dict[str, Array] = {}
    for policies, paid, now in _parts(brief, quote):
        found: dict[str, Level | None] = {"value": now["value"] + paid}
        if greeks is None:
            found |= greeks_of(now, brief, _mixes(book, policies))
        else:
            found |= {name: now[name] for name in greeks}
        for name, figure in found.items():
            if figure is not None:
                if name not in columns:
                    columns[name] = np.zeros(len(book.policies))
                columns[name][policies] = figure
    return columns


def book_greeks(valuation: Valuation) -> dict[str, float | None]:
    """The Greeks of the whole book. A large one's policies are solved once, a pool at a time."""
    if not isinstance(valuation.book, LargeBook):
        return greeks_today(valuation)
    brief, totals = briefly(valuation), dict[str, float | None]()
    for policies, _, now in _parts(brief, valuation.today, singly=False):
        for name, each in greeks_of(now, brief, _mixes(brief.book, policies)).items():
            totals[name] = None if each is None else (totals.get(name) or 0.0) + float(np.sum(each))
    return totals


def _mixes(book: Book, policies: Integers) -> list[Allocation]:
    """Each policy's fund, or the one that they all have."""
    forms = book.columns.forms
    mixes = [forms[form].allocation for form in book.columns.form[policies.ravel()].tolist()]
    return mixes if len(set(mixes)) > 1 else mixes[:1]


def _parts(
    valuation: Valuation, quote: Quote, singly: bool = True
) -> Iterator[tuple[Integers, Level, Sensitivities]]:
    """Policies, what they are paid today, and their sensitivities: each one's or, for a pool that
    is solved alone and not read `singly`, their sum."""
    book, today, dynamics = valuation.book, valuation.today, valuation.dynamics
    pools = ((np.array(each), book.part(each)) for each in tracked(book.members, "pools"))
    if isinstance(book, LargeBook):
        start = book.today(dynamics.seeing(quote), moving=valuation.clock.ticks > 0)
        if (shared := np.flatnonzero(start.shared.covered)).size:
            now = Sensitivities(_Sharing(book, shared), dynamics, quote)
            yield shared, book.paid_today(today)[shared], now
        pools = start.alone()  # type: ignore[assignment]
    for members, part in pools:
        pool = Valuation(part, dynamics, valuation.clock, today)
        for index in range(len(members)) if singly else [None]:
            lives = part.expected(pool.clock, 1) if index is None else _alone(pool, index)
            state = BookState(lives, 1).follow(today)
            yield members[index, None], state.payments, state.sensitivities(quote, pool)


@dataclass(frozen=True, eq=False)
class _Sharing(Priced):
    """Policies that share their solves, side by side in the place of the paths."""

    book: LargeBook
    policies: Integers

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        if wanted not in ("value", "ratio") and not wanted.startswith("delta"):
            return {}
        start = self.book.today(dynamics)
        each = start.each(quote)
        known = {"value": each.reserve / quote.discount, "delta": each.delta, "ratio": each.ratio}
        known |= {greek_name("delta", name): delta for name, delta in each.deltas.items()}
        # A key rate's bump makes time itself matter, and then fewer policies can share.
        if (lacking := self.policies[~start.shared.covered[self.policies]]).size:
            part = Valuation(self.book.part(lacking.tolist()), dynamics, Clock(1, 0), quote)
            for name, column in policy_figures(part, replace(quote, shift=None), [*known]).items():
                known[name][lacking] = column
        return {name: column[self.policies] for name, column in known.items()}


def _alone(valuation: Valuation, policy: int) -> list[Experience]:
    """The book at its start, without any lives but one policy's."""
    book = valuation.book
    experiences = book.expected(valuation.clock, 1)
    for experience, members in zip(experiences, book.members, strict=True):
        if isinstance(experience, Lives):
            experience.counts[np.array(members) != policy] = 0.0
    return experiences
