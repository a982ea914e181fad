"""The criteria that offset the book's sensitivities with those of the hedger's instruments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

import numpy as np

from agents.basis import Valuation
from agents.criterion import Criterion
from agents.information import Blind, Information
from agents.least_squares import FAINT, matching
from agents.view import View
from markets.core.errors import require, warn
from markets.core.kernels import Array, Level
from markets.core.quote import INDEX, Quote
from markets.core.risks import Risk, greek, shocks
from markets.core.sensitivities import KEY_RATES, Sensitivities, greek_name
from policies.valuation.risk import require_variance

Greek: TypeAlias = Literal["delta", "gamma", "vega", "rho", "key-rates"]

_INDEX_MOVE, _VOLATILITY_MOVE, _RATE_MOVE = 0.2, 0.05, 0.01
"""Greeks that cannot all be met are weighed as the money that these moves would make."""


def _offsetting(
    view: View, risks: Sequence[Risk], exposures: Callable[[Sensitivities], list[Level]]
) -> Array:
    """The positions whose shocks come closest to the book's."""
    options = [each.is_option for each in view.instruments]
    order = sorted(range(len(options)), key=options.__getitem__)
    hedges, marks, limits = view.hedges, view.marks, view.limits
    units = matching(
        risks,
        exposures(view.book),
        [exposures(hedges[at]) for at in order],
        [marks[at].notional for at in order],
        limits and [limits[at] for at in order],
        view.quote.spot.size,
    )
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
    if kind in ("rho", "key-rates"):
        names = ("rho",) if kind == "rho" else KEY_RATES
        return [Risk(greek(name), {name: _RATE_MOVE}) for name in names]
    moves = []
    for index in (INDEX, *quote.indices):
        name, spot = greek_name(kind, index), quote.index(index).spot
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
        risks = view.book.dynamics.risks(view.quote)
        return _offsetting(view, risks, lambda each: each.exposures(risks))

    def check_instruments(self, opening: View) -> None:
        if _index_alone(opening):
            return
        rows = [np.hstack(hedge.shocks()) for hedge in opening.hedges]
        if np.linalg.matrix_rank(rows, tol=1e-9 * np.abs(rows).max()) < len(rows):
            warn(
                "risk-minimizing leaves some of its instruments unused, since its basis has too "
                "few sources of risk: in Black–Scholes only the index is random. To hedge gamma, "
                'vega or rho as well, use criterion = "greeks"'
            )
