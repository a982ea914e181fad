"""The trades that take a hedger from what it holds to what it wants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from agents.account import Account
from agents.book_state import BookState
from agents.criteria.basic import Greeks, RiskMinimizing, Unhedged
from agents.desk import Desk
from agents.rebalancing import Band, WhalleyWilmott
from agents.view import View
from markets.core.errors import require
from markets.core.kernels import Array
from markets.core.own import is_built_in
from markets.core.quote import INDEX
from markets.core.sensitivities import KEY_RATES, Sensitivities
from runs.today.holdings import Holding, Portfolio, portfolio
from runs.today.moment import Moment

Row = dict[str, Any]


@dataclass(slots=True)
class _NetView(View):
    """The book's Greeks are what is left once the holdings that are `kept` have offset theirs."""

    kept: Sensitivities | None = None

    @property
    def book(self) -> Sensitivities:
        whole = self._state.sensitivities(self.quote, self._valuation)
        if self.kept is None:
            return whole
        net = Portfolio([(1.0, whole), (-1.0, self.kept)])
        return Sensitivities(net, whole.dynamics, self.quote)

    @property
    def delta(self) -> Array:
        return np.asarray(self.book["delta"])

    @property
    def ratio(self) -> Array:
        estimated = self.covariance
        return estimated.ratio(self.book) if estimated else np.asarray(self.book["ratio"])


def wanted_positions(moment: Moment, desk: Desk, held: Sequence[Holding]) -> list[float]:
    """The contracts of each holding after today's trades, which are whole if it has a multiplier.

    Today is taken to be a trading date. A hedger whose only rule is a band keeps to it.
    """
    desk, rule = desk.fresh(), desk.hedger.rebalance
    view = _view(moment, desk, held)
    units = view.targets
    if isinstance(rule, Band | WhalleyWilmott):
        units = view.limited(rule.destination(view) if np.any(rule.due(view)) else view.positions)
    wanted = [each.position for each in held]
    for place, (own,) in enumerate(units.tolist()):
        require(math.isfinite(own), f"the position in {desk.names[place]} is not a finite number")
        each = held[place]
        (low, high) = desk.limits[place] if desk.limits else (-np.inf, np.inf)
        trade = (own - each.position * each.size) / each.size
        if each.multiplier is not None:
            least, most = (limit / each.size - each.position for limit in (low, high))
            trade = float(np.clip(round(trade), np.ceil(least - 1e-9), np.floor(most + 1e-9)))
        wanted[place] += trade
    return wanted


def _view(moment: Moment, desk: Desk, held: Sequence[Holding]) -> View:
    criterion = desk.criterion
    valuation = desk.valuation
    kept = [(each, each.position) for each in held if each.position and not each.traded]
    require(
        not (kept and is_built_in(criterion))
        or isinstance(criterion, Greeks | RiskMinimizing | Unhedged),
        "its criterion cannot allow for positions that it does not trade: leave them out, or use "
        '"greeks" or "risk-minimizing"',
    )
    account = Account(desk.names, 1)
    today = valuation.today
    traded = [each for each in held if each.traded]
    account.marks = [each.mark for each in traded]
    account.positions[:, 0] = [each.position * each.size for each in traded]
    state = BookState.expected(valuation, 1).follow(today)
    parts = desk.hedger.costs, desk.instruments, desk.limits, valuation, desk.covariance
    view = _NetView(today, *parts, state, account, criterion.target)
    # As at the start of a run, its capital is its own price of the book.
    account.price[:] = view.reserve + state.payments + desk.margin(view)
    account.traded_at[:] = today.spot
    return replace(view, kept=portfolio(moment, kept) if kept else None)


def trade_rows(desk: Desk, held: Sequence[Holding], wanted: Sequence[float]) -> list[Row]:
    """Prices and notionals are the market's, for one contract and for the whole trade."""
    rows = []
    costs = dict(zip(desk.names, desk.costs, strict=True))
    for each, after in zip(held, wanted, strict=True):
        trade = after - each.position
        name = each.instrument.name
        notional = trade * each.size * float(np.sum(each.mark.notional))
        rows.append(
            {
                "instrument": name,
                "term": getattr(each.instrument, "term", math.nan),
                "strike": each.strike or math.nan,
                "multiplier": each.multiplier or 1.0,
                "price": each.size * float(np.sum(each.mark.price)),
                "position": each.position,
                "trade": trade,
                "position_after": after,
                "notional_traded": notional,
                "cost": abs(notional) * costs[name] + desk.hedger.costs.fixed if trade else 0.0,
            }
        )
    return rows


def greek_rows(
    moment: Moment, desk: Desk, book: dict[str, float], hedges: dict[str, Sensitivities]
) -> list[Row]:
    """Each Greek of the `book`, of the `hedges` "before" and "after", and of hedge less book."""
    book = {name: each for name, each in book.items() if name not in ("value", "theta")}
    if "key-rates" in getattr(desk.criterion, "match", ()):
        today = moment.valuation.today
        now = BookState.expected(desk.valuation, 1).follow(today)
        rates = now.sensitivities(today, desk.valuation)
        book |= {name: float(np.sum(rates[name])) for name in KEY_RATES}
    rows = []
    for name, owed in book.items():
        row: Row = {"greek": name, "book": owed}
        for when, hedge in hedges.items():
            greek = name.removeprefix("cash_")
            figure = float(np.sum(moment.real(greek, hedge[greek])))
            figure *= 1.0 if greek == name else moment.levels[greek.partition(":")[2] or INDEX]
            row |= {f"hedge_{when}": figure, f"net_{when}": figure - owed}
        rows.append(row)
    return rows
