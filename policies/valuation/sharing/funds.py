"""The funds of many policies, as blends of a few.

A fund's variance, its dividends, its beta and the log of its unit price are all at most quadratic
in its shares. So the funds of one index, and of two in equal parts, give every other one exactly.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from markets.core.funds import Allocation, underlying
from markets.core.kernels import Array, Integers, kernel
from markets.core.quote import INDEX, Quote
from policies.liability import Decomposition


@dataclass(frozen=True, eq=False)
class Blend:
    """members: the places of some policies.
    weights: each one's on the few `funds`; shape (members, funds).
    shares: by index, each one's share of it.
    """

    members: Integers
    funds: Sequence[Allocation]
    weights: Array
    shares: dict[str, Array]

    def spots(self, quote: Quote) -> Array:
        """Each member's unit price, on one path."""
        logs = [np.log(underlying(quote, fund).spot[0]) for fund in self.funds]
        spots: Array = np.exp(self.weights @ logs)
        return spots

    def add(
        self, total: Decomposition, policies: Integers, figures: Sequence[Array], quote: Quote
    ) -> None:
        """Add the members' values, and the money that their deltas and their ratios hold."""
        value, delta, ratio = figures
        total.reserve[policies] += value * quote.discount
        total.ratio[policies] += ratio / quote.spot
        money = dict(self.shares)
        for name, log_move in quote.bumps:  # No fund has traded since.
            money |= {name: money[name] * np.exp(log_move)} if name in money else {}
        each = delta / sum(money.values())
        for name, held in money.items():
            total.delta_of(name)[policies] += each * held / quote.index(name).spot


def blends(mixes: Sequence[Allocation]) -> Iterator[Blend]:
    """Where there are few funds, each has a blend to itself."""
    places: dict[Allocation, int] = {}
    fund_of = np.array([places.setdefault(mix, len(places)) for mix in mixes], np.int64)
    held = defaultdict[str, Array](lambda: np.zeros(len(places)))
    for place, mix in enumerate(places):
        for name, share in mix or [(INDEX, 1.0)]:
            held[name][place] = share
    pairs = list(combinations_with_replacement(sorted(held), 2))
    if len(places) <= len(pairs):
        for place, mix in enumerate(places):
            members = np.flatnonzero(fund_of == place)
            shares = {name: each[place, None] for name, each in held.items() if each[place]}
            yield Blend(members, [mix], np.ones((members.size, 1)), shares)
        return
    shares = {name: held[name][fund_of] for name in sorted(held)}
    funds: list[Allocation] = [
        ((a, 0.5), (b, 0.5)) if a != b else () if a == INDEX else ((a, 1.0),) for a, b in pairs
    ]
    weights = [shares[a] * (4 * shares[b] if a != b else 2 * shares[a] - 1) for a, b in pairs]
    yield Blend(np.arange(fund_of.size), funds, np.column_stack(weights), shares)


def one_blend(mixes: Sequence[Allocation]) -> tuple[list[Allocation], Array]:
    """The few funds of all `blends`, and each mix's weights on them."""
    groups = list(blends(mixes))
    funds = [fund for blend in groups for fund in blend.funds]
    weights = np.zeros((len(mixes), len(funds)))
    for blend in groups:
        weights[blend.members[:, None], [funds.index(fund) for fund in blend.funds]] = blend.weights
    return funds, weights


@kernel
def blended(tables: Array, weights: Array, out: Array) -> Array:
    """The weighted sum of some tables, in `out` unless there is but one."""
    if len(tables) == 1:
        only: Array = tables[0]
        return only
    total = out.ravel()
    total[:] = 0.0
    for at, weight in enumerate(weights):
        own = tables[at].ravel()
        for cell in range(total.size if weight else 0):
            total[cell] += weight * own[cell]
    return out
