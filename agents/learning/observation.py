"""What a learned hedge sees of the present, as one row of numbers for each path.

A row starts with the columns named here. `EACH` columns follow for each instrument, then one for
each pair of instruments, and last the features that the network reads. Money is discounted.
"""

from typing import NamedTuple

import numpy as np

from agents.least_squares import FAINT, matching
from agents.view import View
from markets.core.kernels import Array, Level, inline
from markets.core.quote import INDEX

OWED, OPEN, DISCOUNT, CURVATURE, SHARED = range(5)
"""OWED: reserve + payments − price. OPEN: 1 where the hedger may trade. CURVATURE: the book's
gamma to the power ⅔, to which Whalley and Wilmott's band is proportional."""

BASE, ALTERNATIVE, NOTIONAL, GAIN, CLOSED, EACH = range(6)
"""BASE: the risk-minimizing position, with what it takes to stand in for all later instruments.
ALTERNATIVE: an option's position that matches gamma, and otherwise none. GAIN: of one unit since
the last row. CLOSED: the notional on which an old contract is closed, or below zero if it is not
replaced."""

_FLAT = 0.5
"""An option whose gamma times the index is well below this is of no use for matching gamma."""


class Observation(NamedTuple):
    """features: their names. rows: shape (columns, paths).
    start: the risk-minimizing positions; shape (instruments, paths).
    """

    features: tuple[str, ...]
    rows: Array
    start: Array


@inline
def column(instrument: int, which: int) -> int:
    return SHARED + EACH * instrument + which


@inline
def pair(count: int, earlier: int, later: int) -> int:
    """The column of the units of an earlier instrument that stand in for one of a later."""
    return SHARED + EACH * count + later * (later - 1) // 2 + earlier


@inline
def first_feature(count: int) -> int:
    return pair(count, 0, count)


def preference(view: View) -> tuple[int, ...]:
    """The places of the hedger's instruments, with the cheapest first and options last."""
    usual = view.costs.proportional
    ranks = [(i.is_option, usual if i.cost is None else i.cost) for i in view.instruments]
    return tuple(sorted(range(len(ranks)), key=ranks.__getitem__))


def observe(view: View, order: tuple[int, ...]) -> Observation:
    """The present, with the instruments in `order`."""
    count = len(order)
    quote = view.quote
    start, stand_ins = _least_variance(view, order)
    gamma = view.book["gamma"] * view.spot
    root = np.cbrt(gamma)
    features: dict[str, Level] = {
        "time": view.time,
        "root of the time left": max(view.time_left, 0.0) ** 0.5,
        "reserve": view.reserve,
        "delta": view.delta,
        "gamma": root,
        "volatility": view.book.dynamics.volatility_at(quote),
        **{f"return of {name}": quote.index(name).log_return for name in (INDEX, *quote.indices)},
    }
    cells: dict[int, Level] = {OWED: view.reserve + view.payments - view.price, OPEN: 1.0}
    cells |= {CURVATURE: root * root, **stand_ins}
    options = sum(each.is_option for each in view.instruments)
    for rank, place in enumerate(order):
        instrument = view.instruments[place]
        base = start[rank]
        for later in range(rank + 1, count):
            base = base + stand_ins[pair(count, rank, later)] * start[later]
        cells[column(rank, BASE)] = features[f"position in {instrument.name}"] = base
        if instrument.is_option:
            own = view.hedges[place]["gamma"] * view.spot
            cells[column(rank, ALTERNATIVE)] = gamma * own / (own * own + _FLAT**2) / options
            features[f"gamma of {instrument.name}"] = np.cbrt(own)
            features[f"delta of {instrument.name}"] = view.hedges[place]["delta"]
    rows = np.zeros((first_feature(count) + len(features), view.spot.size))
    for at, level in (cells | dict(enumerate(features.values(), first_feature(count)))).items():
        rows[at] = level
    note_prices(view, order, rows)
    return Observation(tuple(features), rows, start)


def note_prices(view: View, order: tuple[int, ...], rows: Array) -> None:
    """Fill in the columns on which trading costs depend."""
    rows[DISCOUNT] = view.discount
    for rank, place in enumerate(order):
        mark = view.marks[place]
        rows[column(rank, NOTIONAL)] = np.abs(mark.notional) * view.discount
        closed = -1.0 if mark.replaced is None else np.abs(mark.replaced) * view.discount
        rows[column(rank, CLOSED)] = closed


def _least_variance(view: View, order: tuple[int, ...]) -> tuple[Array, dict[int, Level]]:
    """The risk-minimizing positions, and by column how the instruments stand in for each other."""
    if [each.name for each in view.instruments] == [INDEX]:
        return view.limited(view.ratio[None]), {}
    paths = view.spot.size
    hedges = view.hedges
    shocks = [hedges[place].shocks() for place in order]
    notionals = [view.marks[place].notional for place in order]
    limits = view.limits and [view.limits[place] for place in order]
    risks = view.book.dynamics.risks(view.quote)
    exposures = [hedges[place].exposures(risks) for place in order]
    bases = matching(risks, view.book.exposures(risks), exposures, notionals, limits, paths)
    rests = [np.array([np.broadcast_to(shock, paths) for shock in each]) for each in shocks]
    stand_ins: dict[int, Level] = {}
    for earlier, own in enumerate(rests):  # Gram and Schmidt's method, with the same floor.
        size = np.maximum((own * own).sum(axis=0), np.square(FAINT * notionals[earlier]) + 1e-300)
        for later in range(earlier + 1, len(order)):
            share = (own * rests[later]).sum(axis=0) / size
            rests[later] -= share * own
            stand_ins[pair(len(order), earlier, later)] = share
    return bases, stand_ins
