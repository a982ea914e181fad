"""Reads a column as numbers. The decimal mark is decided from the whole column."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from markets.core.kernels import Array, Mask
from runs.files.findings import option
from runs.files.shapes import CURRENCY, DIGITS, MINUS, MISSING, NUMBER, SPACE, Cells, matches
from runs.files.tables.table import Table

UNITS = {
    "fraction": 1.0,
    "percent": 100.0,
    "per-mille": 1e3,
    "basis-points": 1e4,
    "per-100000": 1e5,
}
"""What a number in each unit is divided by."""
BASIS_POINTS = r"(.* )?(?<!\d )(bps?|basis ?(points?|punkten?))( .*)?"
"""A `plain` name that has basis points for its unit. In "plus 50 bp" they are an amount."""

_LARGEST = 1e100
_OTHER = {".": ",", ",": "."}
_SPELLINGS = {
    ".": r"-?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)"
    r"(?:e[-+]?\d+)?",
    ",": r"-?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:e[-+]?\d+)?",
}
"""A bare number by its decimal mark, with the other mark between thousands, or lakhs."""
_EITHER = r"-?[1-9]\d{0,2}[.,]\d{3}"
"""A number that either mark would fit."""


@dataclass(frozen=True)
class Numbers:
    """`values` are as printed, and NaN where missing. `divisors` are 100 after a percent sign."""

    values: Array
    divisors: Array

    @property
    def fractions(self) -> Array:
        return self.values / self.divisors


def read_numbers(table: Table, column: int) -> Numbers:
    cells = table.cells(column)
    divisors = np.ones(len(table))
    if pa.types.is_string(cells.type):
        present = matches(cells, _SPELLINGS["."])
        if not matches(cells.filter(~present), MISSING).all():
            present = matches(cells, NUMBER)
            table.refuse(~present & ~matches(cells, MISSING), column, "is not a number")
            _require_one_currency(table, column, cells)
            divisors[matches(cells, r".*%\)?")] = UNITS["percent"]
            divisors[matches(cells, r".*‰\)?")] = UNITS["per-mille"]
            cells = _bare(cells)
        mark = table.decimal or _decimal_mark(table, column, cells, present)
        table.refuse(
            present & ~matches(cells, _SPELLINGS[mark]),
            column,
            f"is not a number with the decimal mark {mark!r}; see {option('decimal')}",
        )
        cells = pc.replace_substring(cells, _OTHER[mark], "")
        cells = pc.if_else(present, pc.replace_substring(cells, mark, "."), None)
        table.findings.record(decimal=mark)
    values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    table.refuse(np.isinf(values), column, "is not a finite number")
    table.refuse(np.abs(values) > _LARGEST, column, "is too large to compute with")
    return Numbers(values, divisors)


def signed_unit(table: Table, column: int, numbers: Numbers) -> str | None:
    """The unit that the signs in a column's cells state. They must agree."""
    divisor = numbers.divisors.max()
    unsigned = (numbers.divisors != divisor) & (np.abs(numbers.values) > 0)
    table.refuse(unsigned, column, "lacks the percent or per-mille sign that other cells have")
    return next((unit for unit, each in UNITS.items() if each == divisor > 1), None)


def named_basis_points(table: Table, column: int) -> str | None:
    """The unit "basis-points", if a column's name states it."""
    return "basis-points" if table.called(BASIS_POINTS, [column]) else None


def _bare(cells: Cells) -> Cells:
    """Numbers without their signs of currency and percent, and with a plain minus."""
    negative = pc.match_substring_regex(cells, rf"^[^\d]*(?:{MINUS}|\()")
    digits = pc.extract_regex(cells, f"(?i)^(?:{CURRENCY}|[^\\d.,])*(?P<digits>{DIGITS})[^\\d]*$")
    digits = pc.replace_substring_regex(digits.field("digits"), f"{SPACE}|['’]", "")
    return pc.binary_join_element_wise(pc.if_else(negative, "-", ""), digits, "")


def _require_one_currency(table: Table, column: int, cells: Cells) -> None:
    signs = pc.extract_regex(cells, f"(?P<sign>{CURRENCY})").field("sign")
    signed = ~matches(signs, "")
    if signed.any():
        first = signs[int(signed.argmax())].as_py()
        other = signed & np.asarray(pc.not_equal(signs, first))
        table.refuse(other, column, f"is not in {first}, as the cells before it are")


def _votes(cells: Cells) -> int:
    """Above zero if more cells fit a decimal point alone than a decimal comma alone."""
    return int(matches(cells, _SPELLINGS["."]).sum() - matches(cells, _SPELLINGS[","]).sum())


def _decimal_mark(table: Table, column: int, cells: Cells, present: Mask) -> str:
    if votes := _votes(cells):
        return "." if votes > 0 else ","
    either = matches(cells, _EITHER)
    if not either.any():
        return "."
    for other in table.columns:
        texts = table.sample.texts(other)
        votes += _votes(_bare(texts.filter(matches(texts, NUMBER))))
    if votes:
        return "." if votes > 0 else ","

    # Only numbers such as 1.250 are left. Beside a plain 850 they are likely to be thousands.
    example = cells[int(either.argmax())].as_py()
    seen = example[-4]
    mixed = bool((present & ~either & ~matches(cells, "0")).any())
    separator = table.separator or ""
    if seen == "." and separator == ",":
        return "."
    likely = {(",", ";", False): ",", (",", ",", True): "."}.get((seen, separator, mixed))
    if seen == "." and separator != ";" and not mixed:
        likely = "."
    if likely is None:
        table.refuse(
            either,
            column,
            f'could have decimals or thousands: set {option("decimal", ".")} or ","',
        )
    table.findings.doubt(
        f"{example} is read with the decimal mark {likely!r}; {option('decimal')} changes that"
    )
    return str(likely)
