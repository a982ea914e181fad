"""What the book and the hedge would be worth after sudden moves in the market."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.basis import Valuation
from markets.core.curve import Curve
from markets.core.errors import require
from markets.core.keys import ONE_OR_MORE, Fraction, Section
from markets.core.progress import tracked
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import Sensitivities
from policies.first_payments import paid_today

_VOLATILITIES = (-0.05, 0.05)
_MOST = 2000
_Share = Annotated[Fraction, Field(gt=-1, le=4)]
_Points = Annotated[Fraction, Field(gt=-1, lt=1)]


class ShockKeys(Section):
    """`index` are shares of the level, and `rate` and `volatility` are added. Each gains a zero."""

    index: Annotated[tuple[_Share, ...], ONE_OR_MORE] = (-0.3, -0.2, -0.1, 0.1, 0.2)
    rate: Annotated[tuple[_Points, ...], ONE_OR_MORE] = (-0.01, 0.01)
    volatility: Annotated[tuple[_Points, ...], ONE_OR_MORE] | None = None


def shock_rows(
    valuation: Valuation, keys: ShockKeys, hedges: Mapping[str, Sensitivities]
) -> list[dict[str, Any]]:
    """A row for each combination of the shocks, with the gain of each of the `hedges`."""
    dynamics = valuation.dynamics
    today = valuation.today
    now = float(np.min(dynamics.volatility_at(today)))
    sizes = keys.volatility
    sizes = tuple(each for each in _VOLATILITIES if now + each > 0) if sizes is None else sizes
    require(
        all(now + each > 0 for each in sizes if each),
        f"shocks: volatility is {now:.4g} today, and must stay above zero",
    )
    moves, rates, volatilities = map(_with_zero, (keys.index, keys.rate, sizes))
    require(len(moves) * len(rates) * len(volatilities) <= _MOST, f"shocks: the limit is {_MOST:,}")
    opening = valuation.book.opening(dynamics)
    paid = float(paid_today(valuation.book.columns, today).sum())
    values = {}
    gains = {}
    for rate, volatility in tracked(list(product(rates, volatilities)), "shocks"):
        quote = today.with_rates(Curve((rate,))) if rate else today
        quote = dynamics.volatility_bumped(quote, volatility) if volatility else quote
        quotes = [_moved(quote, move) for move in moves]
        reserves = opening.values(dynamics.seeing(quote), quotes)
        for move, shocked, reserve in zip(moves, quotes, reserves.tolist(), strict=True):
            key = move, rate, volatility
            values[key] = reserve + paid
            gains[key] = {
                when: float(np.sum(hedge.value_at(shocked) - hedge["value"]))
                for when, hedge in hedges.items()
            }
    rows = []
    for key in sorted(values):
        change = values[key] - values[0.0, 0.0, 0.0]
        row = dict(zip(("index", "rate", "volatility"), key, strict=True))
        row |= {"value": values[key], "change": change}
        for when, gain in gains[key].items():
            row |= {f"hedge_{when}": gain, f"net_{when}": gain - change}
        rows.append(row)
    return rows


def _with_zero(sizes: Iterable[float]) -> list[float]:
    return sorted({0.0, *sizes})


def _moved(quote: Quote, share: float) -> Quote:
    """All indices move by one share, so every fund moves by it too, whatever its mix."""
    moved = quote
    for name in (INDEX, *quote.indices) if share else ():
        moved = replace(moved.bumped(math.log1p(share), name), covariation=quote.covariation)
    return moved
