"""The trades that take a hedger from what it holds to what it wants."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agents.book_state import BookState
from agents.criteria.actual import Actual
from agents.desk import Desk
from agents.execution import whole_trade
from agents.rebalancing import Band, WhalleyWilmott
from agents.view import View
from markets.core.errors import require
from markets.core.quote import INDEX
from markets.core.sensitivities import KEY_RATES, Sensitivities
from runs.today.holdings import Holding
from runs.today.moment import Moment

Row = dict[str, Any]


def wanted_positions(desk: Desk, held: Sequence[Holding], options: Holding | None) -> list[float]:
    """The contracts of each holding after today's trades, which are whole if it has a multiplier.

    Today is taken to be a trading date. A hedger whose only rule is a band keeps to it. One who
    replicates has bought its `options` first.
    """
    wanted = [each.position for each in held]
    if isinstance(desk.criterion, Actual):
        return wanted
    bought = [replace(options, position=1.0)] if options else []
    view = _view(desk.fresh(), [*bought, *held])
    rule = desk.hedger.rebalance
    units = rule.opening(view) if isinstance(rule, Band | WhalleyWilmott) else view.targets
    for place, own in enumerate(units):
        each = held[place]
        require(np.isfinite(own).all(), f"the position in {each.listed} is not a finite number")
        before = view.positions[place]
        if each.instrument.size:
            limits = view.limits[place] if view.limits else (-np.inf, np.inf)
            own = whole_trade(before, own, each.size, limits)
        trade = float(np.sum(own - before)) / each.size
        wanted[place] += round(trade) if each.instrument.size else trade
    return wanted


def _view(desk: Desk, held: Sequence[Holding]) -> View:
    """What the desk sees today, if it holds these contracts."""
    kept = [each for each in held if each.position and not each.traded]
    ordered = [*kept, *(each for each in held if each.traded)]
    desk = replace(
        desk,
        instruments=tuple(each.instrument for each in ordered),
        kept=len(kept),
        opening=tuple(each.position * each.size for each in ordered),
    )
    today = desk.valuation.today
    account = desk.account(1)
    account.marks = [each.mark for each in ordered]
    state = BookState.expected(desk.valuation, 1).follow(today)
    view = desk.view(today, state, account)
    # As at the start of a run, its capital is its own price of the book.
    account.price[:] = view.reserve + state.payments + desk.margin(view)
    account.traded_at[:] = today.spot
    return view


def trade_rows(desk: Desk, held: Sequence[Holding], wanted: Sequence[float]) -> list[Row]:
    """Prices and notionals are the market's, for one contract and for the whole trade."""
    rows = []
    costs = desk.hedger.costs
    for each, after in zip(held, wanted, strict=True):
        trade = after - each.position
        instrument = each.instrument
        share = costs.proportional if instrument.cost is None else instrument.cost
        notional = trade * each.size * float(np.sum(each.mark.notional))
        rows.append(
            {
                "instrument": each.listed,
                "term": getattr(each.mark.contract, "expiry", math.nan),
                "strike": each.strike or math.nan,
                "multiplier": instrument.size.multiplier if instrument.size else 1.0,
                "price": each.size * float(np.sum(each.mark.price)),
                "position": each.position,
                "trade": trade,
                "position_after": after,
                "notional_traded": notional,
                "cost": abs(notional) * share + costs.fixed if trade else 0.0,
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
