"""Amounts of money as a reader wants them: in thousands or millions, and in basis points."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from runs.analysis.wording import estimate, number

_UNITS = {1e12: "trillion", 1e9: "billion", 1e6: "million", 1e3: "thousand"}


def money(amount: float | None, digits: int = 4) -> str:
    """As it stands within a sentence, such as "12.3 million"."""
    for unit, word in _UNITS.items():
        if amount is not None and unit >= 1e6 and unit <= abs(amount) < 1e15:
            return f"{number(amount / unit, 3)} {word}"
    return number(amount, digits)


@dataclass(frozen=True)
class Money:
    """The `unit` of all tables and charts of one run, and the book's account value, if any."""

    unit: float = 1.0
    fund: float | None = None

    @classmethod
    def of(cls, figures: dict[str, Any]) -> "Money":
        """For the figures of a run or of a sweep."""
        rows = figures["rows"] if "rows" in figures else figures["hedgers"].values()
        size = max(abs(row[key] or 0.0) for row in rows for key in ("price", "worst_error", "mean"))
        return cls.fitting(size, (figures.get("book") or {}).get("account_value"))

    @classmethod
    def fitting(cls, size: float, fund: float | None = None) -> "Money":
        """For amounts of up to about `size`."""
        return cls(next((unit for unit in _UNITS if 10 * unit <= size < 1e16), 1.0), fund)

    @property
    def name(self) -> str:
        """For an axis or a heading."""
        return f"{_UNITS[self.unit]}s" if self.unit > 1 else "money"

    @property
    def told(self) -> str:
        """It follows a noun, as in "Profit, in millions"."""
        return f", in {self.name}" if self.unit > 1 else ""

    def cell(self, amount: float | None, error: float | None = None) -> str:
        """In thousands or more it has two decimals, unless that is too many digits or too few."""
        if amount is None or self.unit == 1:
            return estimate(amount, error)
        size = abs(amount := amount / self.unit)
        text = f"{amount:,.2f}" if 0.1 <= size < 100 else number(amount, 2 if size < 0.1 else 4)
        known = error and error > 1e-12 * size * self.unit
        return f"{text} ± {number((error or 0.0) / self.unit, 2)}" if known else text

    def cells(self, amounts: Iterable[float], largest: float) -> list[str]:
        """Amounts that add up, with the decimals that give the `largest` of them four digits."""
        digits = math.floor(math.log10(largest / self.unit)) if largest else 3
        decimals = min(max(3 - digits, 0), 12)
        rounded = (round(amount / self.unit, decimals) for amount in amounts)
        return [f"{each:,.{decimals}f}" if each else "–" for each in rounded]

    def points(self, amount: float | None) -> str:
        """In basis points of the account value."""
        if amount is None or not self.fund:
            return "n/a"
        points = 1e4 * amount / self.fund
        return f"{round(points, 1) + 0.0:.1f}" if abs(points) < 10 else f"{points:,.0f}"

    def said(self, amount: float | None) -> str:
        """Within a sentence, with its basis points."""
        shown = self.fund and amount
        return f"{money(amount)} ({self.points(amount)} bp)" if shown else money(amount)
