"""A model's coefficients as a quote shows them, term by term."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.dynamics import Dynamics
from markets.core.funds import Allocation
from markets.core.heston_law import CALMEST
from markets.core.kernels import Array, borrowing, inline, larger, rule
from markets.core.quote import Quote
from markets.core.sensitivities import rate_bump

INTEREST, VARIANCE, RISE, BETA, BOND_BETA = range(5)
"""The rows of `TermStructure.totals`. Up to each term they are the interest; the fund's variance;
half of what that gains for each unit of the day's volatility; the fund's next return for each unit
of the traded index's; and the same for a bond's price, with the opposite sign."""

_TERMS = np.array(
    [1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 3 / 4, 1, 1.5, *range(2, 32), *range(35, 65, 5), 80, 150]
)
_LONG = 30
_KEPT = 8
_NUDGE = 1e-5


class RandomVariance(NamedTuple):
    """What Heston's model adds. In a lognormal one, the arrays are empty.

    levels: the index's variance on each path.
    rises: what that gains for each unit of the volatility that a vega is to.
    mixes: each fund's `Mix.share` and `Mix.linked`, shape (funds, 2). The totals have the rest.
    long_run, reversion: the variance's mean, and the rate at which it returns there.
    """

    levels: Array
    rises: Array
    mixes: Array
    long_run: float = 0.0
    reversion: float = 1.0


_KNOWN_VARIANCE = RandomVariance(np.empty(0), np.empty(0), np.empty((0, 2)))


class TermStructure(NamedTuple):
    """Forward rates and variances are flat between the `terms`, the first of which is 0.

    totals: shape (paths, funds, rows, terms).
    dividend_yields: each fund's.
    skews: each term's `Lognormal.skew`, or zeros; shape (paths, funds, figures, terms).
    """

    now: float
    terms: Array
    totals: Array
    dividend_yields: Array
    skews: Array
    variance: RandomVariance = _KNOWN_VARIANCE


def usual_terms(longest: float) -> Array:
    """Terms that follow a real yield curve closely, as far as one that is needed. All long policies
    take the same, so that they share one reading."""
    return _TERMS if longest > _LONG else _TERMS[: np.searchsorted(_TERMS, longest) + 1]


class TermStructures:
    """One model's. The last few are kept, since all of a book's pools ask for the same.

    If they are `narrow`, one path stands for all where the coefficients are alike on all.
    """

    def __init__(self, dynamics: Dynamics, narrow: bool = False) -> None:
        self.dynamics = dynamics
        self._narrow = narrow
        self._kept: list[tuple[Quote, object, TermStructure]] = []
        self._rises: tuple[TermStructure | None, dict[str, Array]] = None, {}

    def at(self, quote: Quote, funds: Sequence[Allocation], terms: Array) -> TermStructure:
        """A model that reads each day's curve has the same coefficients whenever it sees that."""
        key = self.dynamics.reads_curve or (quote.time,), funds, terms.tobytes()
        for then, known, structure in self._kept:
            if known == key and _shows_the_same(then, quote):
                return structure if then.time == quote.time else structure._replace(now=quote.time)
        read = self._read_heston if self.dynamics.heston else self._read
        structure = read(quote, funds, terms[terms > INSTANT])
        self._kept = [(quote, key, structure), *self._kept[:_KEPT]]
        return structure

    def _read(self, quote: Quote, funds: Sequence[Allocation], terms: Array) -> TermStructure:
        models = [self.dynamics.of_fund(mix) for mix in funds]
        longest = [model.lognormal(quote, float(terms[-1])) for model in models]
        differs = any(np.ndim(e.rate) or np.ndim(e.volatility) or np.ndim(e.beta) for e in longest)
        paths = quote.spot.size if differs or not self._narrow else 1
        totals = np.zeros((paths, len(funds), BOND_BETA + 1, terms.size + 1))
        figures = max(0 if each.skew is None else len(each.skew) for each in longest)
        skews = np.zeros((paths, len(funds), figures, terms.size + 1))
        for fund, (model, last) in enumerate(zip(models, longest, strict=True)):
            alike = last.flat or last.steady
            for place, term in enumerate(terms[:1].tolist() if alike else terms.tolist(), 1):
                own = last if alike else model.lognormal(quote, term)
                places = slice(place, None if alike else place + 1)
                rows = totals[:, fund, :, places].T
                rows[:, INTEREST] = own.rate
                rows[:, VARIANCE] = own.volatility**2
                rows[:, RISE] = own.volatility * own.pass_through
                rows[:, BETA] = own.beta
                rows[:, BOND_BETA] = own.rate_beta
                if own.skew is not None:
                    skews[:, fund, :, places].T[:] = own.skew
            if last.steady and not last.flat:
                totals[:, fund, INTEREST, 1:] = model.curve(quote).zero_rates(terms).T
        terms = np.concatenate(([0.0], terms))
        totals[:, :, :BETA] *= terms
        totals[:, :, BOND_BETA] *= terms
        totals[:, :, BETA, 0] = totals[:, :, BETA, 1]
        skews[..., 0] = skews[..., 1]
        dividend_yields = np.array([each.dividend_yield for each in longest], float)
        return TermStructure(quote.time, terms, totals, dividend_yields, skews)

    def _read_heston(
        self, quote: Quote, funds: Sequence[Allocation], terms: Array
    ) -> TermStructure:
        dynamics = self.dynamics
        models = [dynamics.of_fund(mix) for mix in funds]
        laws = [law for model in models if (law := model.heston)]
        mixes = [law.mix for law in laws]
        curve = dynamics.curve(quote)
        terms = np.append(0.0, terms)
        totals = np.zeros((quote.spot.size, len(funds), BOND_BETA + 1, terms.size))
        totals[:, :, INTEREST, 1:] = (terms[1:] * curve.zero_rates(terms[1:]).T)[:, None]
        levels = np.square(dynamics.volatility_at(quote)) + np.zeros(quote.spot.size)
        volatilities = np.sqrt(np.maximum(levels, CALMEST**2))[:, None]
        for fund, mix in enumerate(mixes):
            totals[:, fund, VARIANCE] = mix.apart * terms
            totals[:, fund, BETA] = mix.along(volatilities) / volatilities
        up = dynamics.volatility_bumped(quote.changed(shift=None), _NUDGE)
        rises = (np.square(dynamics.seeing(up).volatility_at(up)) - levels) / _NUDGE
        parts = np.array([[mix.share, mix.linked] for mix in mixes])
        process = float(laws[0].long_run_variance), float(laws[0].mean_reversion)
        variance = RandomVariance(levels, rises, parts, *process)
        dividend_yields = np.array([model.dividend_yield for model in models], float)
        skews = np.zeros((quote.spot.size, len(funds), 0, terms.size))
        return TermStructure(quote.time, terms, totals, dividend_yields, skews, variance)

    def rises(self, index: str, quote: Quote, funds: Sequence[Allocation], terms: Array) -> Array:
        """What the funds' variances gain for each unit of an index's volatility, shape (paths,
        funds, terms)."""
        now = self.at(quote, funds, terms)
        if self._rises[0] is not now:
            self._rises = now, {}
        if index not in (known := self._rises[1]):
            # The shift that the quote shows is in the model already.
            up = self.dynamics.volatility_bumped(quote.changed(shift=None), _NUDGE, index)
            higher = TermStructures(self.dynamics.seeing(up)).at(up, funds, terms)
            known[index] = (higher.totals - now.totals)[:, :, VARIANCE] / _NUDGE
        return known[index]

    def loadings(self, greek: str, quote: Quote, terms: Array) -> Array:
        """The interest up to each term that one unit of rho, or of a key rate, stands for."""
        forwards = rate_bump(greek, 1.0, self.dynamics, quote)
        return forwards.integrals(quote.time, quote.time + terms)


def _shows_the_same(one: Quote, other: Quote) -> bool:
    if one.curve is not other.curve or one.factors.keys() != other.factors.keys():
        return False
    return all(other.factors[name] is each for name, each in one.factors.items())


@rule
def heston_variance(random: RandomVariance, fund: int, level: Any, years: float) -> Any:
    """The variance that a fund can expect over some years from the index's Brownian motion, when
    the index's is at a `level`. That may be `Lanes`."""
    memory = -math.expm1(-random.reversion * years) / random.reversion
    expected = larger(random.long_run * (years - memory) + level * memory, 0.0)
    linked = random.mixes[fund, 1] * math.sqrt(years)
    deviation = random.mixes[fund, 0] * math.sqrt(expected) + linked
    return deviation * deviation


@inline
def bracket(terms: Array, term: float, above: int) -> tuple[int, float]:
    """The first place from `above` on that is not before a term, and its weight on that."""
    while above < terms.size - 1 and terms[above] < term:
        above += 1
    return above, (term - terms[above - 1]) / (terms[above] - terms[above - 1])


@inline
def between(totals: Array, above: int, share: float) -> float:
    total: float = totals[above - 1] + share * (totals[above] - totals[above - 1])
    return total


@borrowing
def interpolate(terms: Array, totals: Array, wanted: Array, out: Array) -> None:
    """The totals up to some terms, which are in order."""
    place = np.uint64(0)
    for above in range(1, terms.size):
        slope = (totals[above] - totals[above - 1]) / (terms[above] - terms[above - 1])
        level = totals[above] - slope * terms[above]
        until = terms[above] if above < terms.size - 1 else np.inf
        while place < wanted.size and wanted[place] <= until:
            out[place] = level + slope * wanted[place]
            place += np.uint64(1)
