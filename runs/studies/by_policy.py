"""Each policy's value and Greeks, as columns."""

from collections.abc import Iterator, Sequence

import numpy as np

from agents.basis import Valuation
from agents.book_state import BookState
from markets.core.kernels import Array, Level
from markets.core.quote import Quote
from markets.core.sensitivities import Sensitivities
from policies.liability import Experience
from policies.life.lives import Lives
from runs.studies.greeks import briefly, greeks_of


def policy_figures(
    valuation: Valuation, quote: Quote | None = None, greeks: Sequence[str] | None = None
) -> dict[str, Array]:
    """Columns with one entry for each of the book's policies, in its order.

    They are "value", which includes what is paid today, and the Greeks that `value` gives, with
    "theta" left out where the model has none. `greeks` names others instead, such as "ratio" or
    "rho:10", or none at all. `quote` is today's after a shock, in which funds keep their units.
    """
    book, brief = valuation.book, briefly(valuation)
    quote = valuation.today if quote is None else quote
    columns: dict[str, Array] = {}
    for policies, paid, now in _parts(brief, quote):
        found: dict[str, Level | None] = {"value": now["value"] + paid}
        if greeks is None:
            found |= greeks_of(now, brief)
        else:
            found |= {name: now[name] for name in greeks}
        for name, figure in found.items():
            if figure is not None:
                if name not in columns:
                    columns[name] = np.zeros(len(book.policies))
                columns[name][policies] = figure
    return columns


def _parts(
    valuation: Valuation, quote: Quote
) -> Iterator[tuple[Sequence[int], Level, Sensitivities]]:
    """Policies, what each is paid today, and their sensitivities. One pool is held at a time."""
    book, today = valuation.book, valuation.today
    for members in book.members:
        pool = Valuation(book.part(members), valuation.dynamics, valuation.clock, today)
        for index in range(len(members)):
            state = BookState(_alone(pool, index), 1).follow(today)
            yield [members[index]], state.payments, state.sensitivities(quote, pool)


def _alone(valuation: Valuation, policy: int) -> list[Experience]:
    """The book at its start, without any lives but one policy's."""
    book = valuation.book
    experiences = book.expected(valuation.clock, 1)
    for experience, members in zip(experiences, book.members, strict=True):
        if isinstance(experience, Lives):
            experience.counts[np.array(members) != policy] = 0.0
    return experiences
