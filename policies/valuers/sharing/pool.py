"""The reserves of a pool that reads shared tables, in a run."""

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Integers
from markets.core.quote import Quote
from policies.liability import Decomposition, Reserves
from policies.life.lives import Lives
from policies.valuers.sharing.families import WEIGHT
from policies.valuers.sharing.reading import read_pool
from policies.valuers.sharing.reserves import Shared
from policies.valuers.surprise import unforeseen

_FEW_PATHS = 8
"""On no more paths than these, it is quicker to mix the tables at each than on all their nodes."""


class SharedPool(Reserves[Lives]):
    """`weights` is what each whole life of a point stands for: see `Cohorts.weights`."""

    def __init__(self, shared: Shared, policies: Integers, weights: Array) -> None:
        self._legs = [(shared.tables(group), legs) for group, legs in shared.legs(policies).items()]
        for _, legs in self._legs:
            legs.members[:, WEIGHT] *= weights[legs.points]

    def add(self, quote: Quote, lives: Lives, total: Decomposition) -> None:
        if quote.time > lives.cohorts.maturity.max() + INSTANT:
            return
        found, counts = unforeseen(quote, lives)
        cubically = quote.spot.size <= _FEW_PATHS or not quote.tick
        for tables, legs in self._legs:
            own = np.zeros_like(found.figures)
            where = quote.time, quote.spot, tables.locate(quote)
            read_pool(tables.store, legs, *where, lives.units, lives.level, counts, cubically, own)
            found.figures += own
        total.reserve += found.reserve * quote.discount
        total.delta += found.delta / quote.spot
        total.ratio += found.ratio / quote.spot
        total.surprise += found.surprise * quote.discount
