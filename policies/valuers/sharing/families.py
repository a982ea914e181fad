"""Sorts the legs of a book's policies into families, each of which is solved once."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markets.core.funds import Allocation
from markets.core.kernels import Array, Integers, Mask
from policies.life.contract import Contract
from policies.policy_columns import UNITS, PolicyColumns
from policies.valuers.grid.interpolation import lagrange
from policies.valuers.hazards import hazards_of
from policies.valuers.sharing.legs import Leg, legs_of
from policies.valuers.sharing.mixtures import Tabulated, mixture

OFFSET, TERM, WEIGHT, FUND, FEE, BASE, OPENING = range(7)
"""The first columns of `Family.members`. The weights of its lives follow, then of its fees."""

_OVERHEAD = 3
"""What setting up a solve costs, in policies solved alone."""
_MOST_FEES = 12


class TableGroup(NamedTuple):
    """What the families that one pool reads have in common. They are kept and dropped together.

    span: terms lie within a factor of four, so that the same nodes suit them all.
    maturity: zero, unless time itself matters so that only equal terms can share.
    """

    allocation: Allocation
    span: int
    maturity: float


@dataclass(frozen=True, eq=False)
class Family:
    """Legs that are all read from the same few solves: one for each of `laws` and of `fees`.

    contract, leg: its longest member. Another's today is `OFFSET` years into this one's term.
    laws: for each representative life, those of the transitions that have no response.
    policies: the policy that each member belongs to.
    """

    group: TableGroup
    contract: Contract
    leg: Leg
    laws: list[list[Tabulated]]
    fees: Array
    policies: Integers
    members: Array

    @property
    def solves(self) -> int:
        return len(self.laws) * self.fees.size

    def of(self, chosen: Mask) -> "Family":
        """The family with only the members whose policies are chosen."""
        kept = chosen[self.policies]
        return replace(self, policies=self.policies[kept], members=self.members[kept])


def families(columns: PolicyColumns, wanted: Mask, by_date: bool, today: bool) -> list[Family]:
    """The families that repay their solves. They hold all the legs of a policy, or none.

    wanted: the policies to try. Either all those of a form are among them, or none.
    by_date: whether only legs with the same term can share.
    today: whether no later reserve is needed.
    """
    longest = float(columns.terms.max())
    alike: dict[Hashable, list[tuple[int, Leg]]] = {}
    shareable = []
    for index in np.unique(columns.form[wanted]).tolist():
        form = columns.forms[index]
        if isinstance(form, Contract) and (legs := legs_of(form, today)):
            shareable.append(index)
            span = math.floor(math.log(longest / form.term, 4))
            group = TableGroup(form.allocation, span, round(form.term, 7) * by_date)
            for leg in legs:
                alike.setdefault((group, leg.key), []).append((index, leg._replace(key=group)))

    rows = np.sort(columns.rows_of(np.array(shareable, np.int64))[0])
    hazards = hazards_of(columns.take(rows))
    found = []
    cost = np.full(len(columns), np.inf)
    cost[rows] = 0.0
    for chain in (chain for legs in alike.values() for chain in _chains(columns, legs)):
        for policies, members, fees in _by_fee(columns, chain):
            first, leg = chain[0]
            contract: Contract = columns.forms[first]  # type: ignore[assignment]
            if policies.size <= _OVERHEAD + fees.size:
                cost[policies] = np.inf
                continue
            free = [edge for edge, move in enumerate(contract.transitions) if not move.response]
            curves = hazards.curves[np.searchsorted(rows, policies)][:, free]
            lives = mixture(hazards.months, curves, members[:, TERM], contract.term)
            by_fee = lagrange(fees, members[:, FEE], fees.size)[1].T
            members = np.column_stack([members, lives.weights, by_fee])
            family = Family(leg.key, contract, leg, lives.laws, fees, policies, members)  # type: ignore[arg-type]
            share = (_OVERHEAD + family.solves) / policies.size
            np.add.at(cost, policies, np.where(lives.fitted, share, np.inf))
            found.append(family)
    return only(sorted(found, key=lambda family: family.group), cost < 1)


def only(found: list[Family], chosen: Mask) -> list[Family]:
    """The families of some policies, with no other members."""
    return [family.of(chosen) for family in found if chosen[family.policies].any()]


def _chains(columns: PolicyColumns, legs: list[tuple[int, Leg]]) -> list[list[tuple[int, Leg]]]:
    """Legs in chains. Each one's whole course is the last years of its chain's first."""
    chains: list[list[tuple[int, Leg]]] = []
    forms = columns.forms
    # In this order a history comes just after the longer ones that begin with it.
    for form, leg in sorted(legs, key=lambda x: (x[1].history, forms[x[0]].term), reverse=True):
        term = forms[form].term
        for chain in chains[:-9:-1]:
            if forms[chain[0][0]].term >= term and leg.unbroken(chain[0][1], term):
                chain.append((form, leg))
                break
        else:
            chains.append([(form, leg)])
    return chains


def _by_fee(
    columns: PolicyColumns, chain: list[tuple[int, Leg]]
) -> Iterator[tuple[Integers, Array, Array]]:
    """Policies, their first columns, and the fees to solve at: their own, or nodes among them."""
    contracts: list[Contract] = [columns.forms[form] for form, _ in chain]  # type: ignore[misc]
    horizon = contracts[0].term
    described = []
    for each, (_, leg) in zip(contracts, chain, strict=True):
        opening = each.account.opening if each.account and leg.follows else 1.0
        fee = each.fee if leg.units else 0.0
        described.append(
            (horizon - each.term, each.term, leg.weight, leg.units, fee, leg.base, opening)
        )
    policies, place = columns.rows_of(np.array([form for form, _ in chain]))
    members = np.array(described)[place]
    scaled_by = np.array([leg.scaled_by for _, leg in chain])[place]
    members[:, FUND] *= columns.own[policies, UNITS]
    members[:, BASE] *= np.where(scaled_by < 0, 1.0, columns.own[policies, scaled_by])

    fees = np.unique(members[:, FEE])
    count = 3 + math.ceil(6 * np.ptp(fees) * horizon)
    if count < min(fees.size, _MOST_FEES + 1):
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        yield policies, members, (fees[0] + fees[-1] + np.ptp(fees) * nodes) / 2
        return
    order = np.argsort(members[:, FEE], kind="stable")
    starts = np.searchsorted(members[order, FEE], fees[1:])
    for fee, own in zip(fees, np.split(order, starts), strict=True):
        yield policies[own], members[own], np.array([fee])
