"""The Greeks of a book or an instrument: by formula where it has one, and otherwise by a bump.

All are in the money of the day, with every fund fixed in units:

    value
    delta, gamma    for each unit of the index; "delta:NAME" and "gamma:NAME" for another index
    ratio           the number of index units that leaves the least local variance
    vega            for each unit of the index's volatility; "vega:NAME" for another index's
    rho             for each unit of a parallel shift in continuous zero rates
    rho:TERM        likewise for the zero rate at one of `KEY_TERMS`; these add up to rho
    factor:NAME     for each unit of one of the quote's `factors`, such as "mortality"

A formula keeps each strike's volatility as it is. With `SMILE` before "delta", "vega" or a rho, the
smile moves along with the forward and the day's volatility, as it does from one day to the next.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from markets.core.curve import Curve
from markets.core.dynamics import Dynamics
from markets.core.errors import InputError
from markets.core.kernels import Level
from markets.core.quote import INDEX, RATES, Quote
from markets.core.risks import Risk, index_ratio, shocks

KEY_TERMS = (1, 2, 3, 5, 7, 10, 20, 30)
KEY_RATES = tuple(f"rho:{term}" for term in KEY_TERMS)
RATE_FACTOR = f"factor:{RATES}"
SMILE = "smile:"

_INDEX_BUMP, _VOLATILITY_BUMP, _RATE_BUMP, _FACTOR_BUMP = 0.005, 0.005, 0.001, 0.002
_SMILE_BUMP = 0.0005


def greek_name(kind: str, index: str) -> str:
    """The name of the delta, the gamma or the vega of one index."""
    return kind if index == INDEX else f"{kind}:{index}"


class Priced(ABC):
    """Anything whose value follows from the market's state and a model."""

    @abstractmethod
    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        """Its "value", every delta that it has, and any other Greeks that it knows without a bump.
        Each may be left out unless it is the one that is `wanted`."""

    @property
    def has_smile(self) -> bool:
        """Whether its value may depend on a volatility that differs by strike."""
        return True

    def expecting(self, change: Callable[[Any], Any]) -> "Priced":
        """The same thing once any lives that it is written on are expected to die by a changed
        law. Its terms stay as they were agreed."""
        return self


@dataclass(frozen=True)
class Holding(Priced):
    """One unit of an index."""

    index: str = INDEX

    has_smile = False

    def appraise(self, dynamics: Dynamics, quote: Quote, wanted: str) -> dict[str, Level]:
        if wanted == "value":
            return {wanted: quote.index(self.index).spot}
        return {} if wanted == "ratio" else {wanted: 1.0 if wanted == self._delta else 0.0}

    @cached_property
    def _delta(self) -> str:
        return greek_name("delta", self.index)


_INDEX = Holding()


class Sensitivities:
    """One thing's value and Greeks in one state. Each is worked out when it is first asked for."""

    def __init__(self, priced: Priced, dynamics: Dynamics, quote: Quote) -> None:
        self.priced = priced
        self.dynamics = dynamics
        self.quote = quote
        self._known: dict[str, Level] = {}
        self._exposures: list[Level] = []

    def __getitem__(self, greek: str) -> Level:
        known = self._known
        if greek not in known:
            if greek.startswith(SMILE):
                return known.setdefault(greek, self._with_smile(greek.removeprefix(SMILE)))
            model = self.dynamics
            quote = self.quote
            known |= self.priced.appraise(
                model.seeing(quote) if quote.shift else model, quote, greek
            )
            if greek not in known:
                known[greek] = self.bumped(greek)
        return known[greek]

    def learn(self, other: "Sensitivities") -> None:
        """Take what is known already of a copy of the same thing, in the same state."""
        self._known |= other._known

    def at(self, quote: Quote) -> "Sensitivities":
        """The same thing in another state of the market."""
        return Sensitivities(self.priced, self.dynamics, quote)

    def expecting(self, change: Callable[[Any], Any]) -> "Sensitivities":
        """See `Priced.expecting`."""
        return Sensitivities(self.priced.expecting(change), self.dynamics, self.quote)

    def value_at(self, quote: Quote) -> Level:
        return self.at(quote)["value"]

    def exposures(self, risks: Sequence[Risk]) -> list[Level]:
        """Its exposure to each of its own model's `risks`."""
        self._exposures = self._exposures or [risk.exposure(self) for risk in risks]
        return self._exposures

    def shocks(self) -> list[Level]:
        """How far it moves with each independent source of risk, the index's own first."""
        risks = self.dynamics.risks(self.quote)
        return shocks(risks, self.exposures(risks))

    def bumped(self, greek: str) -> Level:
        """A Greek by central differences, even if there is a formula."""
        quote = self.quote
        (kind, _, name) = greek.partition(":")
        index = name or INDEX
        match kind:
            case "delta" | "gamma" | "vega" if index != INDEX and index not in quote.indices:
                raise InputError(f"{greek}: the market has no index {index!r}")
            case "delta":
                return 0.0  # `appraise` gives every delta that there is.
            case "ratio":
                return self._ratio()
            case "gamma":
                return self._gamma(index)
            case "vega":
                return self._vega(index)
            case "rho" if not name or greek in KEY_RATES:
                return self._slope(
                    lambda size: quote.with_rates(rate_bump(greek, size, self.dynamics, quote)),
                    _RATE_BUMP,
                )
            case "factor" if name in quote.factors:
                level = quote.factors[name]
                return self._slope(lambda size: quote.with_factor(name, level + size), _FACTOR_BUMP)
        raise InputError(f"there is no Greek {greek!r} here")

    def _slope(self, moved: Callable[[float], Quote], size: float) -> Level:
        return (self.value_at(moved(size)) - self.value_at(moved(-size))) / (2 * size)

    def _with_smile(self, greek: str) -> Level:
        if not self.priced.has_smile:
            return self[greek]
        if greek == "delta":
            return self._slope(self.quote.bumped, _SMILE_BUMP) / self.quote.spot
        return self.bumped(greek)

    def _ratio(self) -> Level:
        """The covariance with the index, over the index's variance."""
        model = self.dynamics.traded_index
        if len(risks := model.risks(self.quote)) == 1:
            return self["delta"]
        own = self.exposures(risks) if model is self.dynamics else [r.exposure(self) for r in risks]
        return index_ratio(risks, own, Sensitivities(_INDEX, model, self.quote).exposures(risks))

    def _gamma(self, index: str) -> Level:
        """From the deltas either side, since a grid's values are straight between its nodes."""
        up, down = (self.quote.bumped(size, index) for size in (_INDEX_BUMP, -_INDEX_BUMP))
        delta = greek_name("delta", index)
        return (self.at(up)[delta] - self.at(down)[delta]) / (
            up.index(index).spot - down.index(index).spot
        )

    def _vega(self, index: str) -> Level:
        return self._slope(
            lambda size: self.dynamics.volatility_bumped(self.quote, size, index), _VOLATILITY_BUMP
        )


def rate_bump(greek: str, size: float, dynamics: Dynamics, quote: Quote) -> Curve:
    """The forward rates that measure rho or one of the `KEY_RATES`, by years from the start."""
    # A model with fixed rates is solved again for each bump, so its key dates stand.
    since = quote.time if dynamics.reads_curve else 0.0
    return _rate_bump(greek.partition(":")[2], size).delayed(since)


@cache
def _rate_bump(term: str, size: float) -> Curve:
    """The forward rates that move one key zero rate, or with no term all of them."""
    if not term:
        return Curve((size,))
    terms = (*map(float, KEY_TERMS), KEY_TERMS[-1] + 1.0)  # The last key rate holds on beyond.
    moved = np.array([math.isclose(min(each, KEY_TERMS[-1]), float(term)) for each in terms])
    return Curve.of_zero_rates(terms, tuple((size * moved).tolist()))
