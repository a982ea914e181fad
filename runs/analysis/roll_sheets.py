"""The liability's roll-forward as text: a row for each line, and a column for each case."""

from collections.abc import Mapping, Sequence
from typing import Any

from policies.liability import TRANSFERS
from runs.analysis.frontier import Row
from runs.analysis.money import Money
from runs.analysis.roll_forward import WHOLE_RUN
from runs.analysis.sheets import Sheet
from runs.analysis.wording import line_title
from runs.store.roll_forwards import AMOUNTS
from simulator.roll_forward import CLOSING, OPENING


def has_transfers(figures: dict[str, Any]) -> bool:
    """Whether policies have joined the book or left it, other than by its own rules."""
    return any(own[line] for own in figures["roll_forward"].values() for line in TRANSFERS)


def by_basis(figures: dict[str, Any]) -> dict[str, list[str]]:
    """Hedgers who value the book alike have one roll-forward. They are listed under the first."""
    found: dict[tuple[float, ...], list[str]] = {}
    for name, own in figures["roll_forward"].items():
        found.setdefault(tuple(own.values()), []).append(name)
    return {names[0]: names for names in found.values()}


def shown_lines(cases: Sequence[Row]) -> list[str]:
    """The two ends, and the lines that show in four digits of some case."""
    sizes = {line: max(abs(case[line]) for case in cases) for line in AMOUNTS}
    least = 5e-5 * max(sizes.values())
    return [line for line in AMOUNTS if line in (OPENING, CLOSING) or sizes[line] > least]


def _sheet(figures: dict[str, Any], corner: str, cases: Mapping[str, Row]) -> Sheet:
    cash = Money.of(figures)
    lines = shown_lines([*cases.values()])
    largest = max(abs(case[line]) for case in cases.values() for line in lines)
    rows = [
        [line_title(line), *cash.cells((case[line] for case in cases.values()), largest)]
        for line in lines
    ]
    return Sheet([corner, *cases], rows)


def whole_sheet(figures: dict[str, Any]) -> Sheet:
    """The whole run, on each basis."""
    bases = by_basis(figures)
    cases = {", ".join(names): figures["roll_forward"][first] for first, names in bases.items()}
    if len(cases) == 1:
        cases = dict(zip([WHOLE_RUN], cases.values(), strict=True))
    return _sheet(figures, "", cases)


def split_sheet(figures: dict[str, Any], rows: Sequence[Row], hedger: str, key: str) -> Sheet:
    """One hedger's `rows` by `key`, which is the period or a column of the book."""
    cases = {row[key] or "(empty)": row for row in rows if row["hedger"] == hedger}
    sheet = _sheet(figures, f"By {key}", cases)
    if len(cases) <= len(AMOUNTS):
        return sheet
    across = sheet.transposed()
    return Sheet([f"By {key}", *across.header[1:]], across.rows)
