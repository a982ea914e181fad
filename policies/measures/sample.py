"""A small book that stands in for a large one, for the figures that cannot be shared.

Policies are picked in proportion to their size. Each then stands for as many lives as it takes for
the sample to have the whole book's totals of sizes, values, deltas, terms and ages, of their
squares and of their products. Variances follow those closely, so little error is left.
"""

import math
from dataclasses import replace

import numpy as np

from markets.core.dynamics import Dynamics
from markets.core.kernels import Array, Integers
from markets.core.quote import Quote
from policies.book import Book
from policies.liability import Decomposition, Policy
from policies.life.contract import Contract
from policies.policy_columns import AGE, LIVES

SAMPLES, PICKED = 4, 300
"""So many samples of so many policies each. Their spread gives the error of their mean."""

_KINDS = 6
"""The most kinds of policy whose totals are matched one by one."""


def stand_ins(book: Book, today: Quote, count: int) -> Book:
    """About so many policies, picked by their size, evenly among fees and terms, with lives
    enough to be worth about as much as the book."""
    columns = book.columns
    measure = columns.sizes(float(today.spot[0]))
    order = np.lexsort((columns.terms, columns.column(lambda form: getattr(form, "fee", 0.0))))
    reached = np.cumsum(measure[order] + 1e-300)
    marks = np.searchsorted(reached, (np.arange(count) + 0.5) / count * reached[-1])
    picked, times = np.unique(order[marks], return_counts=True)
    some = columns.take(picked)
    some.own[:, LIVES] *= times * reached[-1] / count / (measure[picked] + 1e-300)
    return replace(book, policies=some)


def samples(book: Book, dynamics: Dynamics, today: Quote, fineness: float) -> list[Book]:
    """They interleave along the book, sorted so that neighbours are alike. Nothing is random."""
    columns = book.columns
    lives = columns.own[:, LIVES]
    size = columns.sizes(float(today.spot[0])) / np.maximum(lives, 1e-300)
    known = Decomposition(len(columns))
    covered = np.zeros(len(columns), bool)
    for part in book.opening(dynamics).together:
        each = part.each(dynamics, book.moment.until(0.0), today)
        known.figures[:, part.policies] = each.figures / np.maximum(part.lives, 1e-300)
        covered[part.policies] = True
    numbers: dict[object, int] = {}
    kinds = columns.column(lambda form: numbers.setdefault(form.layout, len(numbers)))
    value, delta = (
        np.divide(each, size, out=np.zeros(size.size), where=size > 0)
        for each in (known.reserve, known.ratio * today.spot)
    )
    order = np.lexsort((value, np.floor(columns.terms / 2), kinds))
    # Most picks follow a rough guess of the lives' variance, and the rest the market's risk.
    guess = np.where(covered, value**2 + delta**2 + 0.002, 0.1)
    own = lives * size**2 * columns.terms * np.sqrt(guess)
    common = lives * size
    measure = 2 * own / max(own.sum(), 1e-300) + common / max(common.sum(), 1e-300)
    always = columns.column(lambda form: not isinstance(form, Contract)) > 0
    chances = _chances(np.where(always, 0.0, measure))
    always |= chances >= 1
    order = order[~always[order]]
    totals = _totals(kinds, lives, size, value, delta, columns.terms, columns.own[:, AGE])

    found = []
    reached = np.cumsum(chances[order])
    for sample in range(SAMPLES):
        marks = np.arange((sample + 0.5) / SAMPLES, reached[-1] if order.size else 0.0)
        picked = order[np.searchsorted(reached, marks)]
        weights = _calibrated(totals[picked], 1 / chances[picked], totals[~always].sum(axis=0))
        policies = [_standing_for(columns[at], w) for at, w in zip(picked, weights, strict=True)]
        policies += columns.take(np.flatnonzero(always))
        found.append(Book(tuple(policies or columns[:1]), fineness))
    return found


def _chances(measure: Array) -> Array:
    """In proportion to `measure` but at most 1, and adding up to `PICKED` if they can."""
    chances = np.zeros(measure.size)
    while (rest := measure[chances < 1].sum()) > 0:
        scale = (PICKED - np.count_nonzero(chances >= 1)) / rest
        chances = np.where(chances < 1, np.minimum(scale * measure, 1.0), 1.0)
        if scale * measure[chances < 1].sum() > (PICKED - np.count_nonzero(chances >= 1)) - 1e-6:
            break
    return chances


def _totals(
    kinds: Array, lives: Array, size: Array, value: Array, delta: Array, term: Array, age: Array
) -> Array:
    """Each policy's part in the totals that are matched, shape (policies, totals)."""
    common: Integers = np.argsort(-np.bincount(kinds.astype(np.int64)))[: _KINDS - 1]
    own = [np.ones(size.size), *(kinds == kind for kind in common)]
    frail = np.exp(0.08 * np.minimum(age - age.mean(), 30.0))  # Roughly, the rate of death.
    plain = [*own, value, delta, term, delta * term, value * term, delta * frail]
    squared = [*own, *(each * value**2 for each in own), value, delta, delta**2, value * delta]
    squared += [term, term * value**2, term * delta**2, term * delta]
    squared += [frail * each for each in (*own, term, delta**2, value**2, term * delta**2)]
    scale = size / max(float(size.mean()), 1e-300)
    return np.column_stack(
        [lives * scale**power * each for power, some in ((1, plain), (2, squared)) for each in some]
    )


def _calibrated(own: Array, weights: Array, wanted: Array) -> Array:
    """The nearest weights, all within a factor of e of the given ones, that give the totals."""
    if weights.size <= 2 * wanted.size:
        return weights
    scale = np.sqrt(np.square(own * weights[:, None]).sum(axis=0)) + 1e-300
    parts = own * weights[:, None] / scale
    wanted = wanted / scale
    pull = np.zeros(wanted.size)
    ridge = 1e-3 * np.eye(wanted.size)  # Totals that the others imply add nothing.
    for _ in range(30):
        bent = np.tanh(parts @ pull)
        factors = np.exp(bent)
        slope = (parts.T * factors * np.maximum(1 - bent**2, 0.2)) @ parts + ridge
        pull += np.linalg.solve(slope, wanted - factors @ parts - ridge @ pull) / 2
    calibrated: Array = weights * factors
    return calibrated


def _standing_for(policy: Contract, weight: float) -> Policy:
    whole = math.ceil(policy.lives)
    payments = tuple(
        replace(each, amount=each.amount.times(policy.lives / whole)) for each in policy.payments
    )
    return replace(policy, lives=max(round(weight * whole), 1), payments=payments)
