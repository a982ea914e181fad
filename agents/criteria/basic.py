"""The criteria that offset the book's sensitivities with those of the hedger's instruments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

import numpy as np

from agents.basis import Valuation
from agents.covariance import Covariance
from agents.criterion import Criterion
from agents.distinctness import DISTINCT, guarded_notionals, own_shares
from agents.information import Blind, Information
from agents.least_squares import FAINT, matching
from agents.view import View
from markets.core.errors import require, warn
from markets.core.kernels import Array, Level
from markets.core.quote import INDEX, Quote
from markets.core.risks import Risk, greek, shocks
from markets.core.sensitivities import KEY_RATES, Sensitivities, greek_name
from policies.measures.risk import require_variance

Greek: TypeAlias = Literal["delta", "gamma", "vega", "rho", "key-rates"]

_INDEX_MOVE, _VOLATILITY_MOVE, _RATE_MOVE = 0.2, 0.05, 0.01
"""Greeks that cannot all be met are weighed as the money that these moves would make."""

_SLOPE_MOVE = 0.001
_KEY_RATE_MOVES = [
    Risk(greek(name), {"level": _RATE_MOVE} | dict.fromkeys(KEY_RATES[1 : at + 1], _SLOPE_MOVE))
    for at, name in enumerate(KEY_RATES)
]
"""All key rates move together, and each also moves apart from the one before it, taking the later
ones along. So what the instruments cannot match at one term is offset at the terms beside it. If
each moved by itself those parts would be left open, and would add up to a parallel rho."""


def _preferred(view: View) -> list[int]:
    """The places of the instruments, with the options last."""
    options = [each.is_option for each in view.instruments]
    return sorted(range(len(options)), key=options.__getitem__)


def _offsetting(
    view: View, risks: Sequence[Risk], exposures: Callable[[Sensitivities], list[Level]]
) -> Array:
    """The positions whose exposures to some risks come closest to the book's."""
    order = _preferred(view)
    hedges = view.hedges
    marks = view.marks
    book = exposures(view.book)
    own = [exposures(hedges[at]) for at in order]
    return _matched(view, order, risks, book, own, [marks[at].notional for at in order])


def _estimated(view: View, covariance: Covariance) -> Array:
    """The positions whose estimated shocks come closest to the book's."""
    order = _preferred(view)
    hedges = view.hedges
    book = covariance.shocks(view.book)
    own = [covariance.shocks(hedges[at]) for at in order]
    notionals = guarded_notionals(own, [view.marks[at].notional for at in order])
    sources = [Risk(greek(str(source)), {str(source): 1.0}) for source in range(len(book))]
    return _matched(view, order, sources, list(book), list(map(list, own)), notionals)


def _matched(
    view: View,
    order: list[int],
    risks: Sequence[Risk],
    book: Sequence[Level],
    hedges: Sequence[Sequence[Level]],
    notionals: Sequence[Level],
) -> Array:
    """`hedges` and `notionals` are in the `order` of preference, and the result in the hedger's."""
    limits = view.limits and [view.limits[at] for at in order]
    units = matching(risks, book, hedges, notionals, limits, view.quote.spot.size)
    return units if order == sorted(order) else units[np.argsort(order)]


def _index_alone(view: View) -> bool:
    return len(view.instruments) == 1 and view.instruments[0].name == INDEX


@dataclass(frozen=True)
class Unhedged(Criterion):
    """Holds nothing."""

    def target(self, view: View) -> float:
        return 0.0


@dataclass(frozen=True)
class Greeks(Criterion):
    """Matches the chosen Greeks of the book in force, or comes closest by least squares.

    Delta, gamma and vega are matched for each index that an instrument is on.
    """

    match: Sequence[Greek] = ("delta",)

    def __post_init__(self) -> None:
        known = get_args(Greek)
        require(
            self.match and all(each in known for each in self.match),
            f"match needs a list of one or more of {', '.join(known)}",
        )

    def target(self, view: View) -> Array:
        if tuple(self.match) == ("delta",) and _index_alone(view):
            return view.delta
        moves = [move for kind in dict.fromkeys(self.match) for move in _moves(kind, view.quote)]
        return _offsetting(view, moves, lambda each: [move.exposure(each) for move in moves])

    def check_instruments(self, opening: View) -> None:
        for kind in self.match:
            had = any(
                np.abs(shocks([move], [move.exposure(hedge)])[0]).max()
                > 1e-6 * FAINT * np.max(mark.notional)
                for move in _moves(kind, opening.quote)
                for hedge, mark in zip(opening.hedges, opening.marks, strict=True)
            )
            require(had, f"match: none of its instruments has any {kind}; {_WITH[kind]}")


_WITH = {
    "delta": "add an index, a future or an option",
    **dict.fromkeys(("gamma", "vega"), "add a put or a call near the money"),
    **dict.fromkeys(("rho", "key-rates"), "add a zero-bond or a swap"),
}


def _moves(kind: Greek, quote: Quote) -> list[Risk]:
    """The sensitivities that a Greek stands for, each with the move that turns it into money."""
    if kind == "key-rates":
        return _KEY_RATE_MOVES
    if kind == "rho":
        return [Risk(greek(kind), {kind: _RATE_MOVE})]
    moves = []
    for index in (INDEX, *quote.indices):
        name = greek_name(kind, index)
        spot = quote.index(index).spot
        if kind == "vega":
            moves.append(Risk(greek(name), {name: _VOLATILITY_MOVE}))
        elif kind == "gamma":
            moves.append(Risk(greek(name), {name: _INDEX_MOVE**2}, np.square(spot)))
        else:
            moves.append(Risk(greek(name), {name: _INDEX_MOVE}, spot))
    return moves


@dataclass(frozen=True)
class Delta(Greeks):
    """Holds dV/dS of the book in force, for each index that it can trade."""

    match: Sequence[Greek] = field(default=("delta",), init=False, repr=False)


@dataclass(frozen=True)
class RiskNeutral(Delta):
    """Holds the delta of the book that was expected at the start (Brennan and Schwartz)."""

    def information(self, chosen: Information | None) -> Information:
        require(
            chosen in (None, Blind()),
            "risk-neutral ignores insurance events, so it takes no information; "
            'use criterion = "delta" to follow them',
        )
        return Blind()


@dataclass(frozen=True)
class RiskMinimizing(Criterion):
    """Holds the positions that jointly leave the least variance over the next instant."""

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        require_variance(valuation.book, "risk-minimizing")
        return self

    def target(self, view: View) -> Array:
        if _index_alone(view):
            return view.ratio
        if view.covariance:
            return _estimated(view, view.covariance)
        risks = view.book.dynamics.risks(view.quote)
        return _offsetting(view, risks, lambda each: each.exposures(risks))

    def check_instruments(self, opening: View) -> None:
        if _index_alone(opening):
            return
        if opening.covariance:
            _doubt_repeats(opening, opening.covariance)
            return
        rows = [np.hstack(hedge.shocks()) for hedge in opening.hedges]
        if np.linalg.matrix_rank(rows, tol=1e-9 * np.abs(rows).max()) < len(rows):
            warn(
                "risk-minimizing leaves some of its instruments unused, since its basis has too "
                "few sources of risk: in Black–Scholes only the index is random. To hedge gamma, "
                'vega or rho as well, use criterion = "greeks" or, on a history, basis.covariance'
            )


def _doubt_repeats(opening: View, covariance: Covariance) -> None:
    order = _preferred(opening)
    shares = own_shares([covariance.shocks(opening.hedges[at]) for at in order])
    for at, share in zip(order, shares, strict=True):
        if share[0] < DISTINCT:
            warn(
                f"risk-minimizing holds little or none of {opening.instruments[at].name!r} at the "
                "start: under basis.covariance it has almost no risk beyond that of its other "
                'instruments. An option has one of its own with basis.volatility = "implied", and '
                "a bond or a swap with market.curves or market.rates"
            )
