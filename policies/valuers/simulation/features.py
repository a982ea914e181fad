"""What a policy's simulated reserve is fitted to: its size, and ratios that do not depend on it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from markets.core.clock import INSTANT
from markets.core.kernels import Array, Records, kernel
from markets.core.quote import VARIANCE
from markets.core.term_structure import TermStructure
from policies.life.crediting import CAP, GATHERED, GROWTH, PRINCIPAL, interim_value
from policies.life.segments import horizon_of, with_variance
from policies.policy_columns import UNITS
from policies.valuers.afresh import Standing
from policies.valuers.compiled import Group


class State(NamedTuple):
    """On each path, one policy's `size` in money and its `features`, of shape (features, paths).

    exposures: the money that the account has in each credited index, over the size. The deltas are
        nearly in proportion to these, however sharply they turn as a reset draws near.
    """

    size: Array
    features: Array
    exposures: Array


class Features:
    """Those of one of a pool's policies, for as long as its `base` at a level of 1 stays about the
    same. `market` need only be roughly the day's."""

    def __init__(
        self, group: Group, policy: int, base: float, market: TermStructure, spot: float
    ) -> None:
        policies = group.policies
        form = policies.forms[policy]
        contract: Any = group.columns.forms[form]
        self._units = policies.book.contracts["units"][form] * policies.own[policy, UNITS]
        self._least_size = self._units * spot * (1e-9 if contract.is_proportional else 0.1)
        self._segments = group.segments
        self._policy = policy
        self._base = base
        self._market = market

    def at(self, time: float, standing: Standing, factors: Mapping[str, Array]) -> State:
        """`factors` are those of the market that matter."""
        policy = self._policy
        account = self._units * standing.funds[min(policy, len(standing.funds) - 1)]
        others = list(factors.values())
        first: list[Array] = []
        exposures = np.empty((0, account.size))
        if self._segments:
            table = self._segments.table
            segments = standing.segments[policy]
            worth = np.empty((len(segments), account.size))
            exposures = np.zeros((len(self._segments.indices), account.size))
            variances = factors.get(VARIANCE, np.zeros(account.size))
            own = table.terms[policy], table.dates[policy], segments
            _prices(*own, self._market, time, variances, worth, exposures)
            exposures *= account
            account = account * worth.sum(axis=0)
            first += (*np.log(segments[:, GROWTH]),)
            others += (*segments[:, CAP].clip(max=1.0), *segments[:, GATHERED])
            others += (*(worth[1:] / worth.sum(axis=0)),)
        base = self._base * standing.levels[min(policy, len(standing.levels) - 1)]
        amounts = np.array([account, base, *standing.amounts[policy]])
        size = np.abs(amounts).sum(axis=0) + self._least_size
        return State(size, np.array([*(amounts / size), *first, *others]), exposures / size)


@kernel
def _prices(
    segments: Records,
    dates: Array,
    standing: Array,
    market: TermStructure,
    now: float,
    variances: Array,
    worth: Array,
    exposures: Array,
) -> None:
    """Each segment's price, and each index's part in them. A monthly method has no formula, and
    counts at its principal."""
    for segment, terms in enumerate(segments):
        index = int(terms.index)
        left = dates[segment, np.searchsorted(dates[segment], now + INSTANT)] - now
        known = horizon_of(market, 0, index, 0.0, left)
        for path, variance in enumerate(variances):
            own = standing[segment, :, path]
            value = delta = 1.0
            if not terms.method:
                horizon = with_variance(known, market.variance, index, variance, left)
                value, delta, _ = interim_value(terms, own[GROWTH], own[CAP], horizon, None)
            worth[segment, path] = own[PRINCIPAL] * value
            exposures[index, path] += own[PRINCIPAL] * delta
