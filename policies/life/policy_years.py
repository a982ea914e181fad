"""An intensity that depends on the years since issue, as lapse rates usually do."""

import math
from dataclasses import dataclass

from markets.core.clock import INSTANT
from markets.core.curve import Curve
from markets.core.kernels import Array
from policies.mortality import Law


@dataclass(frozen=True)
class ByPolicyYear(Law):
    """An intensity for each policy year, counted from issue. The last holds from then on."""

    intensities: tuple[float, ...]

    def from_today(self, duration: float) -> Curve:
        """The intensity by years from now, for a policy that was issued `duration` years ago."""
        year = min(math.floor(duration + INSTANT), len(self.intensities) - 1)
        anniversaries = range(year + 1, len(self.intensities))
        return Curve(self.intensities[year:], tuple(each - duration for each in anniversaries))

    def cumulative_hazard(self, age: float, times: Array, duration: float = 0.0) -> Array:
        return self.from_today(duration).integrals(0.0, times)

    def multiplied(self, multiplier: float) -> Law:
        return ByPolicyYear(tuple(each * multiplier for each in self.intensities))
