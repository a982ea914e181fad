"""The keys of `[indices.NAME]`, `[funds.NAME]` and `fund_map`, and the allocations they allow."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from markets.core.errors import InputError, naming, require, suggestion
from markets.core.funds import Allocation
from markets.core.keys import Fraction, Positive, Rate, Section, Share, Volatility
from markets.core.quote import INDEX
from markets.models.indices import Index, Indices
from runs.scenario.files import File, PathsFile
from runs.scenario.inputs import Inputs

_ROUNDING = 1e-4
"""Shares that miss 1 by less than this, as three times 0.33333 does, are scaled to meet it."""


def _with_own_index(given: Any) -> Any:
    return given if isinstance(given, dict) else {INDEX: given}


def _as_table(given: Any) -> Any:
    return given if isinstance(given, dict | PathsFile) else {"file": given}


Correlations = Annotated[
    dict[str, Annotated[Fraction, Field(ge=-1, le=1)]], BeforeValidator(_with_own_index)
]
Shares = dict[str, Share]


class IndexKeys(Section):
    """A further index. Where its paths come from a file, `volatility` and `correlation` are what
    hedgers value by."""

    volatility: Volatility
    """Yearly."""
    correlation: Correlations = Field(default_factory=dict)
    """By the other index's name, from either side. A bare number is that with `index`. The matrix
    must be positive semi-definite. Default: 0."""
    spot: Positive = 1.0
    """Its level at time 0."""
    dividend_yield: Rate = 0.0
    """Yearly and continuous."""
    drift: Rate | None = None
    """Its mean yearly total return. Default: the bank's rate."""
    risk_premium: Rate | None = None
    """Its mean return above the bank's, in place of `drift`. A bootstrap takes `drift` alone."""
    prices: File | None = None
    """On a history or a bootstrap: its prices, as in `{ file = "all.csv", column = "bonds" }`."""
    paths: Annotated[PathsFile, BeforeValidator(_as_table)] | None = None
    """Beside a generator: a file of its own, with the same paths and steps."""

    def build(self, name: str, rate: float | None) -> Index:
        """`rate` is the market's, if it is constant."""
        premium = self.risk_premium or 0.0
        if self.drift is not None:
            require(self.risk_premium is None, "give drift or risk_premium, not both")
            require(rate is not None, "drift needs a constant market.rate: give risk_premium")
            premium = self.drift - (rate or 0.0)
        return Index(name, self.volatility, self.spot, self.dividend_yield, premium)


class FundMapKeys(File):
    """A file with a row for each fund, and a column of weights for each index."""

    indices: tuple[str, ...] | None = None
    """The index of each column, in the file's order. Default: the columns' headings."""

    def shares(self, inputs: Inputs) -> dict[str, Shares]:
        """Each fund's shares of the indices. Columns that name one index are added up."""
        funds: dict[str, Shares] = {}
        for fund, weights in inputs.fund_map(self).items():
            names = list(weights) if self.indices is None else self.indices
            require(
                len(names) == len(weights),
                f"indices has {len(names)} names, but the file has {len(weights)} columns of "
                f"weights: {', '.join(weights)}",
            )
            shares = funds[fund] = dict.fromkeys(names, 0.0)
            for name, weight in zip(names, weights.values(), strict=True):
                shares[name] += weight
        return funds


def build_indices(given: Mapping[str, IndexKeys], rate: float | None) -> Indices:
    """A correlation may be given from either side, and is zero if from neither."""
    names = [INDEX, *given]
    others = []
    matrix = np.where(np.eye(len(names)), 1.0, np.nan)
    for row, (name, keys) in enumerate(given.items(), 1):
        with naming(f"indices.{name}"):
            others.append(keys.build(name, rate))
            for other, value in keys.correlation.items():
                require(
                    other in names,
                    f"correlation: unknown index {other!r}; {suggestion(other, names)}",
                )
                column = names.index(other)
                known = matrix[row, column]
                require(
                    math.isnan(known) or known == value,
                    f"correlation.{other} is {value:g} here, but is already {known:g}",
                )
                matrix[row, column] = matrix[column, row] = value
    with naming("indices"):
        return Indices(tuple(others), tuple(map(tuple, np.nan_to_num(matrix).tolist())))


def allocation_of(shares: Mapping[str, float], funds: Mapping[str, Allocation]) -> Allocation:
    """Shares of indices and funds, as shares of indices alone. `funds` has every index too."""
    total = math.fsum(shares.values())
    mixed = defaultdict[str, float](float)
    require(abs(total - 1) < _ROUNDING, f"the shares add up to {total:g}, and not to 1")
    for name, share in shares.items():
        if name not in funds:
            raise InputError(f"unknown index or fund {name!r}; {suggestion(name, funds)}")
        for index, part in funds[name] or [(INDEX, 1.0)]:
            mixed[index] += share / total * part
    held = tuple(sorted((index, share) for index, share in mixed.items() if share))
    return () if [index for index, _ in held] == [INDEX] else held


def build_funds(
    indices: Mapping[str, IndexKeys],
    funds: Mapping[str, Shares],
    fund_map: FundMapKeys | None,
    inputs: Inputs,
) -> dict[str, Allocation]:
    """What an allocation may name: every index, and every fund."""
    pure: dict[str, Allocation] = {INDEX: ()} | {name: ((name, 1.0),) for name in indices}
    with naming("fund_map"):
        mapped = fund_map.shares(inputs) if fund_map else {}
        for name in next(iter(mapped.values()), ()):
            require(
                name in pure,
                f"the scenario has no index {name!r}: {suggestion(name, pure)}. "
                "fund_map.indices names the index of each column",
            )
    known = dict(pure)
    for place, each in ("fund_map: fund ", mapped), ("funds.", funds):
        for name, shares in each.items():
            with naming(place + name):
                mix = allocation_of(shares, pure)
                # A map may well list an index as a fund that holds nothing else.
                require(known.get(name, mix) == mix, "an index or a fund has this name already")
                known[name] = mix
    return known
