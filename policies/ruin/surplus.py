"""An insurer's surplus: capital and premiums, less claims."""

import math
from dataclasses import dataclass
from functools import cached_property

from markets.core.errors import InputError, require
from policies.book import Book
from policies.claims.flow import Flow
from policies.claims.process import ClaimsProcess
from policies.claims.shared import stacked


@dataclass(frozen=True)
class Surplus:
    """Ruin is a surplus below zero. Rates are yearly and continuous.

    interest: earned on the surplus.
    borrowing: paid on a deficit. Ruin then comes only when the premiums no longer cover that.
    volatility: of a Brownian motion that is added, in money.
    """

    flows: tuple[Flow, ...]
    interest: float = 0.0
    borrowing: float | None = None
    volatility: float = 0.0

    def __post_init__(self) -> None:
        require(self.claims > 0, "no claims are expected, so there is no ruin to study")
        require(self.interest >= 0, "ruin.interest must be zero or more")
        require(
            self.borrowing is None or (self.borrowing > 0 and self.borrowing >= self.interest),
            "ruin.borrowing must be above zero, and no less than ruin.interest",
        )

    @cached_property
    def sources(self) -> tuple[ClaimsProcess, ...]:
        """Independent sources. Policies on the same claims make one, whose sizes are their sum."""
        groups: dict[str | int, list[Flow]] = {}
        for index, flow in enumerate(self.flows):
            groups.setdefault(flow.shared_events or index, []).append(flow)
        return tuple(map(_together, groups.values()))

    @property
    def horizon(self) -> float:
        return max(flow.term for flow in self.flows)

    def premiums(self, time: float = 0.0) -> float:
        """The yearly income from the policies that are in force just after a time."""
        return sum(flow.premium_rate for flow in self.flows if flow.term > time)

    @cached_property
    def claims(self) -> float:
        """Those expected in a year, in the long run."""
        return sum(each.arrivals.intensity * each.sizes.mean for each in self.sources)

    @property
    def drift(self) -> float:
        """Premiums less expected claims; zero if they differ by rounding alone."""
        return 0.0 if math.isclose(self.premiums(), self.claims) else self.premiums() - self.claims

    @property
    def linear(self) -> bool:
        """Whether it neither earns nor pays interest."""
        return not self.interest and self.borrowing is None

    @property
    def poisson(self) -> bool:
        """Whether all claims arrive at a constant, known intensity."""
        return all(each.arrivals.poisson and not each.arrivals.seasonal for each in self.sources)

    @property
    def ergodic(self) -> bool:
        """Whether every path meets the expected claims in the long run."""
        return all(each.arrivals.ergodic for each in self.sources)


def _together(flows: list[Flow]) -> ClaimsProcess:
    longest = max(flows, key=lambda flow: flow.term)
    if longest.shared is None:
        return longest.source
    parts = [flow.shared.part for flow in flows if flow.shared and flow.shared.part]
    return ClaimsProcess(longest.source.arrivals, stacked(longest.shared.whole, parts))


def flows_of(book: Book) -> tuple[Flow, ...]:
    flows = []
    for index, policy in enumerate(book.policies):
        if not isinstance(policy, Flow) or policy.indexed:
            raise InputError(
                f"policies.{index}: ruin covers claims and excess-of-loss that are paid at once "
                "and are not indexed. For any other book, use run with a top-level capital"
            )
        require(policy.premium_rate >= 0, f"policies.{index}.premium_rate must be zero or more")
        flows.append(policy)
    return tuple(flows)
