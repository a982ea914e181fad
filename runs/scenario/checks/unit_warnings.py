"""Warns of slips of unit that show only when several keys are read together."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from markets.core.errors import warn
from markets.core.keys import Section
from markets.core.quote import INDEX
from runs.scenario.checks.plausibility import doubts

FAR = 30
"""An amount this many times above or below the one that it is set against is in another unit."""
_NARROW = 5000
"""A band this many times smaller than the book was meant as a share of it."""
REAL_LEVELS = (
    "Prices from a file are rescaled to start at market.spot. To give real levels, set that to "
    "the index's own or, on a history, set market.real_levels = true"
)


class UnitWarnings:
    """Watches a book's policies as they are built. `spot` is today's index."""

    def __init__(self, spot: float = 1.0) -> None:
        self._spot = spot
        self._units = 0.0
        self._found: dict[str, list[str]] = {}

    @contextmanager
    def under(self, place: str) -> Iterator[None]:
        """Warn once for each key of an entry, however many of its rows have the slip."""
        self._found = {}
        yield
        for key, (first, *others) in self._found.items():
            more = f" ({len(others) + 1:,} rows are like this)" if others else ""
            warn(f"{place}.{key} {first}{more}")

    def check_row(self, keys: Section, columns: Collection[str]) -> bool:
        """Whether a row of a table is doubtful. Its numbers were not seen with the scenario's."""
        earlier = sum(map(len, self._found.values()))
        for steps, words in doubts(keys):
            dotted = (".".join(map(str, steps[:end])) for end in range(len(steps), 0, -1))
            self._note(next((key for key in dotted if key in columns), str(steps[0])), words)
        self.check_policy(keys)
        if "fund" in columns and _has_no_amount(keys):
            self._note("fund", "is empty in a row, which is then given one unit of the index")
        return sum(map(len, self._found.values())) > earlier

    def count(self, units: float) -> None:
        """Take note of a row that is like one that raised no doubt."""
        self._units += units

    def check_policy(self, keys: Section) -> None:
        given = {key: value for key, value in vars(keys).items() if isinstance(value, int | float)}
        index = f"the index at {self._spot:g} (market.spot)"
        self._compare(given, "strike", self._spot, index, in_points=True)
        if barrier := getattr(keys, "barrier", None):
            levels = {f"barrier.{side}": level for side, level in vars(barrier).items()}
            for key in levels:
                self._compare(levels, key, self._spot, index, in_points=True)
        if "lives" not in given:
            self._units += abs(given.get("units", given.get("quantity", 0.0)))
            return
        units = given["fund"] / self._spot if "fund" in given else given.get("units", 1.0)
        self._units += given["lives"] * units
        fund = units * self._spot
        beside = f"fund = {fund:g}" if "fund" in given else f"a fund of {fund:g} (units × spot)"
        for key in ("guarantee", "death_guarantee") if not given.get("deposit") else ():
            self._compare(given, key, fund, beside, in_points="fund" not in given)

    def check_hedgers(self, hedgers: Sequence[Any]) -> None:
        """Call it once the whole book has been checked."""
        for index, hedger in enumerate(hedgers):
            for place, rule in enumerate(hedger.rebalance):
                band = rule.band.get(INDEX) if isinstance(rule.band, dict) else rule.band
                if band and band < min(self._units / _NARROW, 1.0):
                    key = f"rebalance.{place}" if len(hedger.rebalance) > 1 else "rebalance"
                    warn(
                        f"hedgers.{index}.{key}.band = {band:g} is in units of the index, "
                        f"not a share of the position, and the book is written on "
                        f"{self._units:,.0f} units: it will trade at almost every tick"
                    )

    def _compare(
        self, given: dict[str, Any], key: str, level: float, beside: str, in_points: bool
    ) -> None:
        """`in_points` says that `level` follows from the index, and so from `market.spot`."""
        amount = given.get(key)
        if amount and level and not 1 / FAR < amount / level < FAR:
            words = f"= {amount:g} is far {'above' if amount > level else 'below'} {beside}"
            if in_points and amount > level:
                words += f", and is taken for {amount / level:,.6g} times that. {REAL_LEVELS}"
            else:
                words += "; both are amounts of money, and neither is a share of the other"
            self._note(key, words)

    def _note(self, key: str, words: str) -> None:
        self._found.setdefault(key, []).append(words)


def _has_no_amount(keys: Section) -> bool:
    """Beside a guarantee, a fund that is left out shows by being far from it."""
    given = vars(keys)
    others = any(given.get(key) for key in ("deposit", "fixed", "guarantee"))
    return "fund" in given and given["fund"] is None and given["units"] is None and not others
