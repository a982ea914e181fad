"""The risks that move a value over the next instant, and the independent sources behind them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import NamedTuple, Protocol

import numpy as np

from markets.core.kernels import Array, Level, at, is_nothing, kernel, widen
from markets.core.quote import Quote


class Exposed(Protocol):
    """A book or an instrument in one state of the market, in the money of the day."""

    def __getitem__(self, greek: str) -> Level:
        """Its "value", or one of the Greeks that `markets.core.sensitivities` lists."""

    def value_at(self, quote: Quote) -> Level:
        """Its value in another state at the same tick."""


class Risk(NamedTuple):
    """One way in which values move.

    A value's shock from a source is its `exposure`, times `scale`, times that source's loading.
    Summing the products of two values' shocks over the sources gives their yearly covariance.
    The source that is named after the index is the index's own Brownian motion.
    """

    exposure: Callable[[Exposed], Level]
    loadings: Mapping[str, float]
    scale: Level = 1.0


@cache
def greek(name: str) -> Callable[[Exposed], Level]:
    """The exposure that is one of the Greeks."""
    return itemgetter(name)


def jump(to: Quote) -> Callable[[Exposed], Level]:
    """The exposure that is the change in value, should the market jump to another state."""
    return lambda exposed: exposed.value_at(to) - exposed["value"]


def shocks(risks: Sequence[Risk], exposures: Sequence[Level]) -> list[Level]:
    """A value's shock from each source, in the order in which the risks name them."""
    found: dict[str, Level] = {source: 0.0 for risk in risks for source in risk.loadings}
    for risk, exposure in zip(risks, exposures, strict=True):
        for source, loading in () if is_nothing(exposure) else risk.loadings.items():
            found[source] = found[source] + loading * exposure * risk.scale
    return list(found.values())


def index_ratio(risks: Sequence[Risk], own: Sequence[Level], index: Sequence[Level]) -> Level:
    """A value's covariance with the index over the index's variance, from the exposures of both."""
    if not all(map(is_nothing, index[1:])) or len(risks[0].loadings) > 1:
        ours = shocks(risks, own)
        theirs = shocks(risks, index)
        covariance = sum(one * other for one, other in zip(ours, theirs, strict=True))
        ratio: Level = covariance / np.maximum(sum(each * each for each in theirs), 1e-300)
        return ratio
    # The index has one source of risk, so that only the loadings on that one count.
    ((source, volatility),) = risks[0].loadings.items()
    ratio = own[0]
    spot = risks[0].scale
    for risk, exposure in zip(risks[1:], own[1:], strict=True):
        if volatility and (loading := risk.loadings.get(source)) and not is_nothing(exposure):
            total = np.empty(np.size(spot))
            _linked(ratio, loading / volatility, exposure, risk.scale, spot, total)
            ratio = total
    return ratio


@kernel
def _linked(
    ratio: Level, size: float, exposure: Level, scale: Level, spot: Level, out: Array
) -> None:
    widen()
    for path in range(out.size):
        linked = size * at(exposure, path) * at(scale, path)
        out[path] = at(ratio, path) + linked / max(at(spot, path), 1e-150)
