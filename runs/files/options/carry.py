"""The forwards and discount factors of a table of volatilities, from its columns or its keys."""

import math
from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array, Integers
from markets.options.parity import Forward, implied_spot
from runs.files.columns.numerals import read_numbers, signed_unit
from runs.files.columns.units import stated_unit
from runs.files.curves.terms import read_maturities
from runs.files.options.columns import Columns

_HIGHEST_FRACTION = 0.3
"""A column with a higher rate is in percent."""


@dataclass(frozen=True)
class Carry:
    """The arrays have an entry for each row, which is NaN where the file gives none.

    rates, dividend_yields: yearly and continuous.
    rate_terms: the years for which each rate holds, which may differ from the option's term.
    """

    terms: Array
    forwards: Array
    discounts: Array
    rates: Array
    rate_terms: Array
    dividend_yields: Array

    @property
    def has_forward_prices(self) -> bool:
        return bool(np.any(self.forwards > 0))

    @property
    def is_known(self) -> bool:
        return not np.isnan([self.forwards, self.discounts, self.rates, self.dividend_yields]).all()

    def forward(self, rows: Integers, today: Integers, spot: float) -> Forward:
        """That of the expiry on `rows`, among the day's rows. Zero rates are linear in the term."""
        term = float(self.terms[rows[0]])
        dividend_yield = _middle(self.dividend_yields[rows]) or 0.0
        price = _middle(self.forwards[rows])
        discount = _middle(self.discounts[rows])
        nodes = today[~np.isnan(self.rates[today])]
        if discount is None and nodes.size:
            terms, firsts = np.unique(self.rate_terms[nodes], return_index=True)
            discount = math.exp(-term * np.interp(term, terms, self.rates[nodes[firsts]]))
        require(
            price or discount or not (self.has_forward_prices or np.any(self.discounts > 0)),
            f"the term of {term:.4g} years has no forward or discount factor, as others have",
        )
        kept = spot * math.exp(-dividend_yield * term)
        price = price or kept / (discount or 1.0)
        return Forward(term, price, discount or kept / price)

    def implied_spot(self, expiries: list[Integers]) -> float | None:
        """The spot that a day's forwards imply. `expiries` has the rows of each expiry."""
        prices = ((self.terms[rows[0]], _middle(self.forwards[rows])) for rows in expiries)
        forwards = [Forward(float(term), price, 1.0) for term, price in prices if price]
        return implied_spot(forwards) if forwards else None


def read_carry(columns: Columns, terms: Array) -> Carry:
    table = columns.table
    keys = columns.keys
    nodes = columns.take("rate_term")
    carry = Carry(
        terms=terms,
        forwards=columns.positive("forward"),
        discounts=columns.positive("discount"),
        rates=_rates(columns, "rate", keys.rate),
        rate_terms=terms if nodes is None else read_maturities(table, nodes, None),
        dividend_yields=_rates(columns, "dividend_yield", keys.dividend_yield),
    )
    require(not np.any(carry.discounts > 2), "its discount factors are far above 1")
    if not carry.is_known:
        table.findings.note("it gives no forwards or rates")
    elif not carry.has_forward_prices and np.isnan(carry.dividend_yields).all():
        table.findings.note("it gives no forwards or dividends, so the forwards grow at the rate")
    elif np.isnan([carry.discounts, carry.rates]).all() and carry.has_forward_prices:
        table.findings.note("it gives no rates, so they are taken from the growth of the forwards")
    table.findings.record(forwards="table")
    return carry


def _rates(columns: Columns, role: str, given: float | None) -> Array:
    """The user's figure, or else the column's, as fractions."""
    table = columns.table
    column = None if given is not None else columns.take(role)
    if column is None:
        return np.full(len(table), np.nan if given is None else given)
    numbers = read_numbers(table, column)
    sizes = np.abs(np.nan_to_num(numbers.values))
    stated = signed_unit(table, column, numbers) or stated_unit(table, column)
    percent = stated == "percent" or sizes.max() > _HIGHEST_FRACTION
    rates = numbers.values / (100 if percent else 1)
    table.refuse(np.abs(rates) > 1, column, "is no yearly rate")
    table.findings.tell(
        f"{table.names([column])} is read as yearly and continuous, "
        f"in {'percent' if percent else 'fractions'}",
        sure=percent or sizes.max() < _HIGHEST_FRACTION / 2,
    )
    return rates


def _middle(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else None
