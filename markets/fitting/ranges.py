"""The range in which a fit seeks a parameter."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    """Where a parameter is sought. One that must be positive is sought by its logarithm."""

    low: float
    high: float

    def code(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return math.log(value) if self.low > 0 else 10 * value / (self.high - self.low)

    def decode(self, code: float) -> float:
        return math.exp(code) if self.low > 0 else float(code) * (self.high - self.low) / 10
