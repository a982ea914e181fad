"""A history of yield curves, and the bootstrap that turns par yields into zero rates."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from markets.core.clock import INSTANT
from markets.core.curve import Curve
from markets.core.errors import require
from markets.core.kernels import Array, Integers, Level, Mask, exp, kernel
from markets.core.sensitivities import KEY_RATES, KEY_TERMS
from markets.core.yield_curve import YieldCurve
from markets.sources.series import Series

UNDATED = date(1900, 1, 1)
"""Stands for the date of a curve whose file gives none."""

_SAME_TERM = 9
"""Terms that agree to this many decimals of a year are one."""


@dataclass(frozen=True, eq=False)
class CurveHistory:
    """A zero curve for each date. Between `terms`, term × zero rate is linear (flat forwards).

    dates: increasing, `datetime64[D]`.
    terms: increasing, in years.
    zero_rates: yearly and continuous, of shape (dates, terms).
    short_rates: the continuous rate of each date's shortest quoted maturity.
    longest: each date's longest quoted maturity in years. Beyond it the last forward rate holds.
    """

    dates: NDArray[np.datetime64]
    terms: Array
    zero_rates: Array
    short_rates: Array
    longest: Array

    def __post_init__(self) -> None:
        days = self.dates.size
        terms = self.terms.size
        require(days and terms, "curves need at least one date and one maturity")
        require(
            self.zero_rates.shape == (days, terms)
            and self.short_rates.shape == self.longest.shape == (days,),
            "curves need a zero rate for each date and maturity",
        )
        require(np.all(self.dates[1:] > self.dates[:-1]), "the dates of curves must increase")
        require(np.all(np.diff(self.terms, prepend=0.0) > 0), "maturities must increase from 0")
        require(np.all(np.isfinite(self.zero_rates)), "zero rates must be finite")

    @classmethod
    def of_quotes(
        cls,
        dates: NDArray[np.datetime64],
        maturities: Array,
        quotes: Array,
        coupons_per_year: int | None = None,
    ) -> "CurveHistory":
        """From quotes of shape (dates, maturities), with NaN where there is none.

        They are par yields of bonds with `coupons_per_year`, or else continuous zero rates.
        Each day's curve comes from that day's quotes alone. A day without any is left out.
        """
        given = ~np.isnan(quotes)
        order = np.argsort(maturities)
        some = np.sum(given, axis=1) > 0
        require(some.any(), "there is no rate on any date")
        order = order[np.sum(given, axis=0)[order] > 0]
        maturities = maturities[order]
        quotes = quotes[some][:, order]
        zero_rates = np.empty_like(quotes)
        shortest, longest = np.empty((2, len(quotes)))
        patterns, kinds = np.unique(~np.isnan(quotes), axis=0, return_inverse=True)
        for kind, quoted in enumerate(patterns):
            rows = kinds.ravel() == kind
            known = maturities[quoted]
            rates = quotes[rows][:, quoted]
            if coupons_per_year is not None:
                rates = bootstrap(known, rates, coupons_per_year)
            zero_rates[rows] = (rates * known) @ _flat_forwards(known, maturities).T / maturities
            shortest[rows] = rates[:, 0]
            longest[rows] = known[-1]
        return cls(dates[some], maturities, zero_rates, shortest, longest)

    @classmethod
    def of_rates(cls, rates: Series) -> "CurveHistory":
        """Flat curves, which have each date's rate for all terms."""
        endless = np.full(rates.values.size, np.inf)
        return cls(rates.dates, np.ones(1), rates.values[:, None], rates.values, endless)

    @property
    def flat(self) -> bool:
        return self.terms.size == 1

    def only(self, rows: Mask) -> "CurveHistory":
        """The curves of some dates."""
        dated = self.zero_rates[rows], self.short_rates[rows], self.longest[rows]
        return CurveHistory(self.dates[rows], self.terms, *dated)

    def row(self, day: date | np.datetime64) -> int:
        """The last row on or before the day."""
        row = int(np.searchsorted(self.dates, np.array(day, "datetime64[D]"), side="right")) - 1
        require(row >= 0, f"there is no curve for {day}: the first is of {self.dates[0]}")
        return row

    def on(self, day: date | np.datetime64) -> Curve:
        """The forward rates of the last curve on or before the day."""
        rates = self.zero_rates[self.row(day)]
        return Curve.of_zero_rates(tuple(self.terms.tolist()), tuple(rates.tolist()))

    def at_terms(self, terms: Array) -> Array:
        """The continuous zero rates at other terms above 0, of shape (dates, terms)."""
        rates: Array = (self.zero_rates * self.terms) @ _flat_forwards(self.terms, terms).T / terms
        return rates

    def key_rates(self) -> dict[str, Series]:
        """The history of each key rate, by its Greek's name. A flat curve has only that of rho."""
        if self.flat:
            return {"rho": Series(self.dates, self.zero_rates[:, 0])}
        rates = self.at_terms(np.array(KEY_TERMS, float)).T
        return {name: Series(self.dates, each) for name, each in zip(KEY_RATES, rates, strict=True)}

    @cached_property
    def segments(self) -> tuple[list[float], Array, Array]:
        """The terms that part the curve's segments, and each segment's `forward` and `offset`, of
        shape (segments, dates). Within one, the zero rate is forward + offset / term."""
        edges = np.append(0.0, self.terms)[:, None]
        logs = edges * np.vstack([self.short_rates, self.zero_rates.T])
        forwards = np.ascontiguousarray(np.diff(logs, axis=0) / np.diff(edges, axis=0))
        offsets = np.ascontiguousarray(logs[:-1] - forwards * edges[:-1])
        return self.terms[:-1].tolist(), forwards, offsets


@dataclass(frozen=True, eq=False)
class DatedCurve(YieldCurve):
    """On each path, the curve in one of the `rows` of a history."""

    history: CurveHistory
    rows: Integers

    def zero_rate(self, term: float) -> Level:
        edges, forwards, offsets = self.history.segments
        segment = bisect.bisect_left(edges, term)
        forward: Array = forwards[segment].take(self.rows)
        return forward + offsets[segment].take(self.rows) / term if segment else forward

    def zero_rates(self, terms: Array) -> Array:
        _, forwards, offsets = self.history.segments
        segments = self.history.terms[:-1].searchsorted(terms)[:, None]
        spread = offsets[segments, self.rows] / np.maximum(terms, INSTANT)[:, None]
        rates: Array = forwards[segments, self.rows] + spread
        return rates

    def present_value(self, terms: Sequence[float], amounts: Sequence[Level]) -> Level:
        owed = np.empty((len(terms), self.rows.size))
        for row, amount in enumerate(amounts):
            owed[row] = amount
        _, forwards, offsets = self.history.segments
        years = np.array(terms)
        return _present_value(self.history.terms, forwards, offsets, self.rows, years, owed)


@kernel
def _present_value(
    edges: Array, forwards: Array, offsets: Array, rows: Integers, terms: Array, amounts: Array
) -> Array:
    total = np.zeros(rows.size)
    for payment, term in enumerate(terms):
        segment = 0
        while segment < edges.size - 1 and edges[segment] < term:
            segment += 1
        for path, row in enumerate(rows):
            interest = forwards[segment, row] * term + offsets[segment, row]
            total[path] += amounts[payment, path] * exp(-interest)
    return total


def bootstrap(maturities: Array, par_yields: Array, coupons_per_year: int) -> Array:
    """The continuous zero rates at which each bond is worth par, of shape (dates, maturities).

    Forward rates are flat between maturities, which increase. Coupons are counted back from
    maturity, and a short first period earns simple interest, as a bill's yield does.
    """
    logs = np.zeros_like(par_yields)  # Term × zero rate.
    for column, maturity in enumerate(maturities):
        count = int(np.ceil(round(maturity * coupons_per_year, _SAME_TERM)))
        times = maturity - np.arange(count)[::-1] / coupons_per_year
        payments = np.outer(par_yields[:, column], np.diff(times, prepend=0.0))
        payments[:, -1] += 1
        weights = _flat_forwards(maturities[: column + 1], times)
        known = payments * np.exp(-logs[:, :column] @ weights[:, :-1].T)
        start = logs[:, column - 1] * maturity / maturities[column - 1] if column else logs[:, 0]
        logs[:, column] = _at_par(known, weights[:, -1], start)
        require(
            np.isfinite(logs[:, column]).all(),
            f"no discount factor gives the par yield at {maturity:g} years beside the shorter ones",
        )
    return logs / maturities


def _at_par(values: Array, shares: Array, start: Array) -> Array:
    """The x of each row at which Σ values × exp(−shares × x) is 1, by Newton's method, or NaN."""
    moving = shares > 0
    wanted = 1 - values[:, ~moving].sum(axis=1)
    values = values[:, moving]
    shares = shares[moving]
    guess = start
    with np.errstate(all="ignore"):
        for _ in range(50):
            worth = values * np.exp(-np.outer(guess, shares))
            step = (worth.sum(axis=1) - wanted) / (worth @ shares)
            guess = guess + step
            if np.all(np.abs(step) < 1e-13):
                break
        return np.where(np.abs(step) < 1e-10, guess, np.nan)


def _flat_forwards(knots: Array, times: Array) -> Array:
    """Weights of shape (times, knots) that interpolate linearly from 0, and go on past the end."""
    edges = np.concatenate(([0.0], knots))
    right = np.clip(np.searchsorted(edges, times), 1, knots.size)
    share = (times - edges[right - 1]) / (edges[right] - edges[right - 1])
    weights = np.zeros((times.size, edges.size))
    rows = np.arange(times.size)
    weights[rows, right - 1] = 1 - share
    weights[rows, right] = share
    return weights[:, 1:]
