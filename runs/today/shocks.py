"""What the book and the hedge would be worth after sudden moves, in the market or the lives."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from operator import methodcaller
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from agents.basis import Valuation
from markets.core.curve import Curve
from markets.core.errors import naming, require
from markets.core.keys import ONE_OR_MORE, Fraction, Section
from markets.core.progress import tracked
from markets.core.quote import INDEX, Quote
from markets.core.sensitivities import Sensitivities
from policies.book import Book
from policies.first_payments import paid_today
from runs.scenario.inputs import Inputs
from runs.scenario.stresses.keys import REVALUING, StressKeys
from runs.scenario.stresses.shocks import IndexMove

Row = dict[str, Any]

_VOLATILITIES = (-0.05, 0.05)
_MOST = 2000
_FROM_TODAY = methodcaller("from_today")
_Points = Annotated[Fraction, Field(gt=-1, lt=1)]


class ShockKeys(Section):
    """`index` are shares of the level, and `rate` and `volatility` are added. Each gains a zero."""

    index: Annotated[tuple[IndexMove, ...], ONE_OR_MORE] = (-0.3, -0.2, -0.1, 0.1, 0.2)
    rate: Annotated[tuple[_Points, ...], ONE_OR_MORE] = (-0.01, 0.01)
    volatility: Annotated[tuple[_Points, ...], ONE_OR_MORE] | None = None


def shock_rows(
    valuation: Valuation, keys: ShockKeys, hedges: Mapping[str, Sensitivities]
) -> list[Row]:
    """A row for each combination of the shocks, with the gain of each of the `hedges`."""
    today = valuation.today
    now = _volatility(valuation)
    sizes = keys.volatility
    sizes = tuple(each for each in _VOLATILITIES if now + each > 0) if sizes is None else sizes
    moves, rates, volatilities = map(_with_zero, (keys.index, keys.rate, sizes))
    require(len(moves) * len(rates) * len(volatilities) <= _MOST, f"shocks: the limit is {_MOST:,}")
    with naming("shocks"):
        markets = {
            (rate, volatility): _repriced(valuation, Curve((rate,)) if rate else None, volatility)
            for rate, volatility in product(rates, volatilities)
        }
    values = {}
    gains = {}
    for shift in tracked(list(markets), "shocks"):
        quotes = [markets[shift].shocked(dict.fromkeys(_indices(today), move)) for move in moves]
        found = _values(valuation, valuation.book, quotes)
        for move, quote, value in zip(moves, quotes, found, strict=True):
            values[move, *shift] = value
            gains[move, *shift] = _gains(hedges, hedges, quote)
    return [
        dict(zip(("index", "rate", "volatility"), key, strict=True))
        | _figures(values[key], values[0.0, 0.0, 0.0], gains[key])
        for key in sorted(values)
    ]


def stress_rows(
    valuation: Valuation,
    stresses: Sequence[StressKeys],
    inputs: Inputs,
    hedges: Mapping[str, Sensitivities],
) -> list[Row]:
    """A row for each of a scenario's stresses that changes a value, as if it struck today."""
    stresses = [each for each in stresses if set(each.shocks) & set(REVALUING)]
    if not stresses:
        return []
    (unshocked,) = _values(valuation, valuation.book, [valuation.today])
    rows = []
    for stress in tracked(stresses, "stresses"):
        with naming(f"stress {stress.name!r}"):
            quote = _stressed(valuation, stress, inputs)
            book = stress.book(valuation.book, _FROM_TODAY)
        revised = hedges
        for change in stress.mortality_changes(_FROM_TODAY).values():
            revised = {when: hedge.expecting(change) for when, hedge in revised.items()}
        (value,) = _values(valuation, book, [quote])
        figures = _figures(value, unshocked, _gains(hedges, revised, quote))
        rows.append({"stress": stress.name} | figures)
    return rows


def shock_notes(today: Quote, stresses: Sequence[StressKeys]) -> list[str]:
    """What a reader of the shocks and the stresses could otherwise mistake."""
    notes = []
    if today.indices:
        notes.append(
            f"The index shock moves all of {', '.join(_indices(today))}, and so any bond fund "
            "too; a stress's index_shift moves only those that it names."
        )
    shocks = dict.fromkeys(shock for stress in stresses for shock in stress.shocks)
    if idle := [shock for shock in shocks if shock not in REVALUING]:
        notes.append(f"The stresses leave out what changes no value today: {', '.join(idle)}.")
    return notes


def _stressed(valuation: Valuation, stress: StressKeys, inputs: Inputs) -> Quote:
    """Today's market just after a stress."""
    today = valuation.today
    with naming("curve_shift"):
        forwards = stress.curve_shift.forwards(inputs, today.curve) if stress.curve_shift else None
    with naming("index_shift"):
        shares = dict(stress.index_shift.shares(_indices(today))) if stress.index_shift else {}
    if stress.crash:
        shares[INDEX] = (1 + shares.get(INDEX, 0.0)) * (1 - stress.crash.size) - 1
    volatility = stress.implied_shift.size if stress.implied_shift else 0.0
    return _repriced(valuation, forwards, volatility).shocked(shares)


def _repriced(valuation: Valuation, forwards: Curve | None, volatility: float) -> Quote:
    """Today's market with these added to its forward rates and its volatility."""
    now = _volatility(valuation)
    require(
        not volatility or now + volatility > 0,
        f"volatility is {now:.4g} today, and must stay above zero",
    )
    quote = valuation.today.with_rates(forwards) if forwards else valuation.today
    return valuation.dynamics.volatility_bumped(quote, volatility) if volatility else quote


def _values(valuation: Valuation, book: Book, quotes: Sequence[Quote]) -> list[float]:
    """A book's value at each of some quotes, which differ by one move of all indices."""
    dynamics = valuation.dynamics
    reserves = book.opening(dynamics).values(dynamics.seeing(quotes[0]), quotes)
    values: list[float] = (reserves + paid_today(book.columns, valuation.today).sum()).tolist()
    return values


def _gains(
    hedges: Mapping[str, Sensitivities], revised: Mapping[str, Sensitivities], quote: Quote
) -> dict[str, float]:
    """`revised` are the same hedges, with the mortality that is expected after the shock."""
    return {
        when: float(np.sum(revised[when].value_at(quote) - hedge["value"]))
        for when, hedge in hedges.items()
    }


def _figures(value: float, unshocked: float, gains: Mapping[str, float]) -> Row:
    change = value - unshocked
    row = {"value": value, "change": change}
    for when, gain in gains.items():
        row |= {f"hedge_{when}": gain, f"net_{when}": gain - change}
    return row


def _volatility(valuation: Valuation) -> float:
    return float(np.min(valuation.dynamics.volatility_at(valuation.today)))


def _indices(quote: Quote) -> list[str]:
    return [INDEX, *quote.indices]


def _with_zero(sizes: Iterable[float]) -> list[float]:
    return sorted({0.0, *sizes})
