"""The keys of a mortality law or table, and of any other intensity."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import require
from markets.core.keys import Fraction, Intensity, NotNegative, Positive, Share
from policies.life.policy_years import ByPolicyYear
from policies.mortality import (
    G82M,
    IMMORTAL,
    ImprovedMakeham,
    ImprovementScale,
    Law,
    LifeTable,
    Makeham,
)
from runs.files.keys import LifeReading
from runs.scenario.files import FileName, ScaleFile, names_file
from runs.scenario.setting import Setting

_NEEDS = {"g82m": (), "none": (), "constant": ("hazard",), "gompertz-makeham": ("a", "b", "c")}


class LawKeys(LifeReading):
    """Mortality, or any other yearly intensity such as that of lapses. Give one of `law`, `file`,
    `q` and `by_policy_year`. A bare number is a constant intensity, a bare list `by_policy_year`,
    and a bare name a law or a file."""

    law: Literal["g82m", "none", "constant", "gompertz-makeham"] | None = None
    """A formula. "g82m" is the Danish 1982 table for men, 0.0005 + 0.000075858 × 1.09144^age.
    "none" is zero, "constant" needs `hazard`, and "gompertz-makeham" is a + b × c^age."""
    hazard: Intensity | None = None
    """The yearly intensity of the law "constant"."""
    a: NotNegative | None = None
    """In Gompertz and Makeham's law, the part that does not depend on age."""
    b: NotNegative | None = None
    """In that law, the factor of c^age."""
    c: Positive | None = None
    """In that law, the growth for each year of age."""
    file: FileName | None = None
    """A life table. "soa:2585" is that table of mort.soa.org, from the package `pymort`."""
    q: dict[int, Share] | None = None
    """Yearly probabilities by age, as in `{ 60 = 0.01, 61 = 0.011 }`."""
    select: dict[int, tuple[Share, ...]] | None = None
    """Beside `q`: by issue age, the probabilities of the first years after issue, as in `{ 59 =
    [0.004, 0.007] }`."""
    by_policy_year: Annotated[tuple[Intensity, ...], Field(min_length=1)] | None = None
    """The intensity in the first, second, ... year from issue; the last holds on. With `holds =
    "q"` each is the share of the lives who leave in that year."""
    multiplier: Intensity = 1.0
    """Scales a law's intensity, or a table's q up to 1."""
    improvement: Fraction = 0.0
    """The share by which it falls each year."""
    improvement_scale: ScaleFile | None = None
    """Such shares by attained age, on top of any `improvement`. "soa:2583" is the scale G2 for
    men."""
    years_since_table: NotNegative = 0.0
    """The years of improvement that have already passed."""
    fractional: Literal["constant-force", "uniform"] = "constant-force"
    """Within a table's year of age, the intensity is constant, or deaths are spread evenly."""
    beyond: Literal["refuse", "hold", "close"] = "refuse"
    """Past a table's last age, unless its last q is 1: refuse the policy, hold the last q, or close
    the table with q = 1."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, int | float) or (isinstance(given, str) and given.endswith("%")):
            return {"law": "constant", "hazard": given}
        if isinstance(given, list | tuple):
            return {"by_policy_year": given}
        if names_file(given):
            return {"file": given}
        return {"law": given} if isinstance(given, str) else given

    def build(self, setting: Setting) -> Law:
        """Model points with the same keys share one law."""
        return setting.inputs.once(("law", str(self.__dict__)), lambda: self._build(setting))

    def _build(self, setting: Setting) -> Law:
        tabled = self.q is not None or self.select is not None
        sources = [self.law, tabled, self.file, self.by_policy_year]
        require(
            sum(map(bool, sources)) == 1,
            "mortality needs either a law, a table or a file, or else by_policy_year",
        )
        for key in LifeReading.model_fields:
            read = self.file or (self.by_policy_year and key == "holds")
            require(read or getattr(self, key) is None, f"{key} needs a file")
        needed = _NEEDS[self.law or "none"]
        for key in ("hazard", "a", "b", "c"):
            given = getattr(self, key) is not None
            require(given or key not in needed, f"the law {self.law!r} needs {key}")
            require(not given or key in needed, f"{self.law or 'a table'} takes no {key}")
        if self.by_policy_year:
            return self._by_policy_year(self.by_policy_year)
        file = self.improvement_scale
        scale = setting.inputs.improvement_scale(file) if file else None
        if self.file:
            return self._table(setting.inputs.mortality(self.file, self), scale)
        if tabled:
            return self._table(LifeTable(self.q or {}, self.select or {}), scale)
        return ImprovedMakeham(self._law(), scale, self.years_since_table) if scale else self._law()

    def _by_policy_year(self, given: tuple[float, ...]) -> ByPolicyYear:
        require(
            not (self.improvement or self.improvement_scale),
            "by_policy_year takes no improvement or improvement_scale",
        )
        rates = [rate * self.multiplier for rate in given]
        if self.holding(("q",)):
            require(
                max(rates) < 1,
                f'by_policy_year: with holds = "q" each is a share below 1, not {max(rates):g}',
            )
            rates = [-math.log1p(-rate) for rate in rates]
        return ByPolicyYear(tuple(rates))

    def _table(self, printed: LifeTable, scale: ImprovementScale | None) -> LifeTable:
        return replace(
            printed,
            multiplier=self.multiplier,
            improvement=self.improvement,
            years_since_table=self.years_since_table,
            fractional=self.fractional,
            beyond=self.beyond,
            scale=scale,
        )

    def _law(self) -> Makeham:
        own = Makeham(self.hazard or self.a or 0.0, self.b or 0.0, self.c or 1.0)
        law = replace(
            {"g82m": G82M, "none": IMMORTAL}.get(str(self.law), own), improvement=self.improvement
        )
        scale = self.multiplier * (1 - self.improvement) ** self.years_since_table
        return replace(law, a=law.a * scale, b=law.b * scale)
