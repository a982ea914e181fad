"""What a trade costs."""

from dataclasses import dataclass

from markets.core.errors import require_not_negative


@dataclass(frozen=True)
class Costs:
    """A share of the value traded, plus a fixed sum for each trade, in the money of the day."""

    proportional: float = 0.0
    fixed: float = 0.0

    def __post_init__(self) -> None:
        require_not_negative(proportional=self.proportional, fixed=self.fixed)
