"""How the indices, the implied volatility and rates move together, as estimated from past days."""

from dataclasses import dataclass

import numpy as np

from agents.past_moves import PastMoves, factors_of, is_index
from markets.core.clock import Clock
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError, note, require, warn
from markets.core.estimators import LEAST_VOLATILITY, Estimator
from markets.core.kernels import Array, Integers, Level
from markets.core.market import Market
from markets.core.quote import IMPLIED, INDEX, Quote
from markets.core.risks import shocks
from markets.core.sensitivities import SMILE, Sensitivities
from markets.models.marked_to_market import has_skew
from markets.sources.implied import date_of

FEWEST_MOVES = 20
"""An estimate from fewer moves than these is refused."""

_LEAST = {"delta": LEAST_VOLATILITY, "vega": 0.01, "rho": 0.002}
"""Floors on the yearly volatility of each kind of factor. One that has stood still may move again,
and so is hedged by its Greek; nor does a chance correlation with it call for a large position."""

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Covariance:
    """Cholesky's factor of the yearly covariance of some past moves, the own index's first.

    loadings: shape (estimates, factors, sources). On a history there is an estimate after each
        number of moves from `first` on. On a bootstrap there is one for all days.
    smiled: whether volatilities depend on the strike, so that they move with the index.
    """

    past: PastMoves
    loadings: Array
    first: int
    smiled: bool

    def shocks(self, exposed: Sensitivities) -> Array:
        """How far a value moves in a year with each independent source of risk, in the money of
        the day; shape (sources, paths). Shared mortality keeps the risk that its model gives it."""
        quote = exposed.quote
        exposures = np.empty((len(self.past.greeks), quote.spot.size))
        for row, greek in enumerate(self.past.greeks):
            name = SMILE + greek if self.smiled and not greek.startswith("delta:") else greek
            exposures[row] = exposed[name] * _scale(greek, quote)
        estimated = np.einsum("pfs,fp->sp", self._today(quote), exposures)
        model = exposed.dynamics
        stated = model.risks(quote)[len(model.financial.risks(quote)) :]
        others = shocks(stated, [risk.exposure(exposed) for risk in stated])
        return np.vstack([estimated, *(np.full(quote.spot.size, each) for each in others)])

    def ratio(self, exposed: Sensitivities) -> Array:
        """The number of index units that leaves a value the least variance."""
        quote = exposed.quote
        ratio: Array = self.shocks(exposed)[0] / (self._today(quote)[:, 0, 0] * quote.spot)
        return ratio

    def _today(self, quote: Quote) -> Array:
        if quote.date is None:
            return self.loadings
        return self.loadings[self.past.known(quote.date) - self.first]


def _scale(greek: str, quote: Quote) -> Level:
    """What a factor changes by, for each unit of its move."""
    return quote.index(greek.partition(":")[2] or INDEX).spot if is_index(greek) else 1.0


def estimate(
    estimator: Estimator, market: Market, clock: Clock, dynamics: Dynamics, implied: bool
) -> Covariance:
    """The covariance of all that moves the values of some `dynamics`.

    implied: whether they read the day's implied volatility.
    """
    require(
        estimator.memory >= FEWEST_MOVES,
        f"it needs at least {FEWEST_MOVES} past moves: give trailing = {FEWEST_MOVES} or more, or "
        f"ewma = {1 - 3 / FEWEST_MOVES:g} or more",
    )
    past = PastMoves.of(factors_of(market, dynamics, implied))
    _doubt_missing_factors(past, quoted=implied and IMPLIED in market.today(clock).factors)
    if (starts := market.starts(clock)) is None:
        first = past.gaps.size
        _require_moves(past, first)
        _doubt_still_factors(past, np.array([first]), first)
        note(
            f"basis.covariance: a bootstrap may draw any of its {first:,} returns next, so the "
            "estimate weighs them all alike"
        )
        covariances = (past.moves @ past.moves.T / past.gaps.sum())[None]
    else:
        known = past.known(starts.astype("M8[D]").astype(np.int64))
        first = int(known.min())
        _require_moves(past, first)
        _doubt_still_factors(past, known, estimator.memory)
        if early := int(np.sum(known < estimator.memory)):
            warn(
                f"basis.covariance: {early} of the windows start with fewer than "
                f"{estimator.memory} past moves, the first with {first}. Their estimates rest on "
                "those that there are"
            )
        covariances = estimator.covariances(past.moves, past.gaps)[first - 1 :]
    # The smile's move offsets part of the volatility's, so it would mislead to take it alone.
    smiled = has_skew(dynamics) and "vega" in past.greeks
    return Covariance(past, _factored(covariances, past.greeks), first, smiled)


def _doubt_missing_factors(past: PastMoves, quoted: bool) -> None:
    """`quoted` says that the basis reads a volatility from the market's quotes."""
    if quoted and "vega" not in past.greeks:
        warn(
            "basis.covariance: a single chain has no history of the implied volatility, so the "
            "hedge does not allow for its moves. Give market.implied_volatility.indexes, or a "
            "chain for each day"
        )
    elif len(past.greeks) == 1:
        warn(
            "basis.covariance has nothing to estimate, since on this basis only the index moves. "
            'It needs basis.volatility = "implied" with a history in market.implied_volatility; '
            "or market.rates or market.curves, without basis.rate; or further indices"
        )


def _require_moves(past: PastMoves, known: int) -> None:
    if known >= FEWEST_MOVES:
        return
    titles = ", ".join(dict.fromkeys(map(_title, past.greeks)))
    if past.days.size > FEWEST_MOVES:
        remedy = f"Set market.start to {date_of(past.days[FEWEST_MOVES])} or later"
    else:
        remedy = f"The files have only {past.days.size} dates in common: give longer ones"
    raise InputError(
        f"it needs {FEWEST_MOVES} past moves of {titles}, and has {known} at the start. {remedy}"
    )


def _doubt_still_factors(past: PastMoves, known: Integers, memory: int) -> None:
    """Warn of factors that do not move in the `memory` before a start with so many known moves."""
    changes = np.pad(np.cumsum(past.moves != 0, axis=1), ((0, 0), (1, 0)))
    still = changes[:, known] == changes[:, np.maximum(known - memory, 0)]
    titles = np.array([_title(greek) for greek in past.greeks])
    for title in dict.fromkeys(titles.tolist()):
        if (counts := known[still[titles == title].all(axis=0)]).size:
            warn(
                f"basis.covariance: {title} did not move in the {min(memory, counts[0])} rows up "
                f"to {date_of(past.days[counts[0]])}. While that lasts, the hedge takes it to be "
                "independent of all else"
            )


def _title(greek: str) -> str:
    kind, _, name = greek.partition(":")
    index = f"the index {name!r}" if name else "the index"
    return {"delta": index, "vega": "the implied volatility", "rho": "the yield curve"}[kind]


def _factored(covariances: Array, greeks: tuple[str, ...]) -> Array:
    """Raising the variances a little lets others determine a factor fully."""
    least = np.square([_LEAST[greek.partition(":")[0]] for greek in greeks])
    own = np.arange(len(greeks))
    covariances[:, own, own] = np.maximum(covariances[:, own, own] * (1 + _ROUNDING), least)
    return np.asarray(np.linalg.cholesky(covariances), np.float64)
