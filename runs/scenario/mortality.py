"""The keys of a mortality law or table, and of any other intensity."""

from dataclasses import replace
from typing import Any, Literal

from markets.core.errors import require
from policies.mortality import G82M, IMMORTAL, Law, LifeTable, Makeham
from runs.files.keys import LifeReading
from runs.scenario.files import FileName, names_file
from runs.scenario.section import Fraction, Intensity, NotNegative, Positive, Share
from runs.scenario.setting import Setting

_NEEDS = {"g82m": (), "none": (), "constant": ("hazard",), "gompertz-makeham": ("a", "b", "c")}


class LawKeys(LifeReading):
    """A bare number is a constant hazard, and a bare name a file or else a law."""

    law: Literal["g82m", "none", "constant", "gompertz-makeham"] | None = None
    hazard: Intensity | None = None
    a: NotNegative | None = None
    b: NotNegative | None = None
    c: Positive | None = None
    file: FileName | None = None
    q: dict[int, Share] | None = None
    select: dict[int, tuple[Share, ...]] | None = None
    multiplier: Intensity = 1.0
    improvement: Fraction = 0.0
    years_since_table: NotNegative = 0.0
    fractional: Literal["constant-force", "uniform"] = "constant-force"
    beyond: Literal["refuse", "hold", "close"] = "refuse"

    @classmethod
    def expand(cls, given: Any) -> Any:
        if isinstance(given, int | float) or (isinstance(given, str) and given.endswith("%")):
            return {"law": "constant", "hazard": given}
        if names_file(given):
            return {"file": given}
        return {"law": given} if isinstance(given, str) else given

    def build(self, setting: Setting) -> Law:
        """Model points with the same keys share one law."""
        return setting.inputs.once(("law", str(self.__dict__)), lambda: self._build(setting))

    def _build(self, setting: Setting) -> Law:
        tabled = self.q is not None or self.select is not None
        sources = (self.law is not None) + tabled + (self.file is not None)
        require(sources == 1, "mortality needs either a law, a table or a file")
        for key in LifeReading.model_fields:
            require(self.file or getattr(self, key) is None, f"{key} needs a file")
        needed = _NEEDS[self.law or "none"]
        for key in ("hazard", "a", "b", "c"):
            given = getattr(self, key) is not None
            require(given or key not in needed, f"the law {self.law!r} needs {key}")
            require(not given or key in needed, f"{self.law or 'a table'} takes no {key}")
        if self.file:
            return self._table(setting.inputs.mortality(self.file, self))
        return self._table(LifeTable(self.q or {}, self.select or {})) if tabled else self._law()

    def _table(self, printed: LifeTable) -> LifeTable:
        return replace(
            printed,
            multiplier=self.multiplier,
            improvement=self.improvement,
            years_since_table=self.years_since_table,
            fractional=self.fractional,
            beyond=self.beyond,
        )

    def _law(self) -> Makeham:
        own = Makeham(self.hazard or self.a or 0.0, self.b or 0.0, self.c or 1.0)
        law = replace(
            {"g82m": G82M, "none": IMMORTAL}.get(str(self.law), own), improvement=self.improvement
        )
        scale = self.multiplier * (1 - self.improvement) ** self.years_since_table
        return replace(law, a=law.a * scale, b=law.b * scale)
