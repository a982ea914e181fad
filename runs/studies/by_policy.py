"""Each policy's value and Greeks, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agents.basis import Valuation
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.kernels import Array, Integers, Level
from markets.core.quote import Quote
from markets.core.sensitivities import Priced, Sensitivities, greek_name
from policies.book import Book
from policies.first_payments import paid_today
from policies.opening import Part
from runs.studies.greeks import briefly, greeks_of


def policy_figures(
    valuation: Valuation, quote: Quote | None = None, greeks: Sequence[str] | None = None
) -> dict[str, Array]:
    """Columns with one entry for each of the book's policies, in its order.

    They are "value", which includes what is paid today, and the Greeks that `value` gives, with
    "theta" left out where the model has none. `greeks` names others instead, such as "ratio" or
    "rho:10", or none at all. `quote` is today's after a shock, in which funds keep their units.
    """
    book = valuation.book
    brief = briefly(valuation)
    if greeks is not None:
        brief = replace(brief, clock=brief.clock.until(0.0))
    quote = valuation.today if quote is None else quote
    columns: dict[str, Array] = {}
    paid = paid_today(book.columns, valuation.today)
    for policies, now in _parts(brief, quote, singly=True):
        found: dict[str, Level | None] = {"value": now["value"] + paid[policies]}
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
    """Delta, gamma and vega for each index, rho, and theta, of the whole book."""
    brief = briefly(valuation)
    totals = dict[str, float | None]()
    for policies, now in _parts(brief, valuation.today, singly=False):
        for name, each in greeks_of(now, brief, _mixes(brief.book, policies)).items():
            totals[name] = None if each is None else (totals.get(name) or 0.0) + float(np.sum(each))
    return totals


def _mixes(book: Book, policies: Integers) -> list[Allocation]:
    """Each policy's fund, or the one that they all have."""
    forms = book.columns.forms
    mixes = [forms[form].allocation for form in book.columns.form[policies].tolist()]
    return mixes if len(set(mixes)) > 1 else mixes[:1]


def _parts(
    valuation: Valuation, quote: Quote, singly: bool
) -> Iterator[tuple[Integers, Sensitivities]]:
    """Policies and their sensitivities. Unless they are read `singly`, a pool gives their sum."""
    opening = valuation.book.opening(valuation.dynamics)
    for part in opening.parts():
        priced = _SideBySide(part, valuation.clock, singly or part in opening.together)
        yield part.policies, Sensitivities(priced, valuation.dynamics, quote)


@dataclass(frozen=True, eq=False)
class _SideBySide(Priced):
    """Some policies in the place of the paths."""

    part: Part
    clock: Clock
    singly: bool

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        if wanted not in ("value", "ratio") and not wanted.startswith("delta"):
            return {**self.part.greeks(dynamics, quote, wanted)}
        each = (self.part.each if self.singly else self.part.total)(dynamics, self.clock, quote)
        deltas = {greek_name("delta", name): delta for name, delta in each.deltas.items()}
        value = each.reserve / quote.discount
        return {"value": value, "delta": each.delta, "ratio": each.ratio, **deltas}
