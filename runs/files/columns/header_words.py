"""The unit that a column's header states, in a book, a list of positions or a list of moves."""

import re
from collections.abc import Mapping

from markets.core.errors import InputError
from runs.files.shapes import CURRENCY, plain
from runs.files.tables.table import Table

Units = Mapping[str, float]
"""By the pattern of a word, what a number in that unit is multiplied by."""

TIMES: Units = {
    "years?|yrs?|y|jahren?": 1.0,
    "quarters?|qtrs?": 1 / 4,
    "months?|mths?|mos?|monaten?": 1 / 12,
    "weeks?|wks?": 7 / 365,
    "days?|d|dte|tagen?": 1 / 365,
}
SIZES: Units = {
    "thousands?|1?000s?|k|tsd": 1e3,
    "millions?|mn|mm|mln|mio": 1e6,
    "billions?|bn": 1e9,
}
SHARES: Units = {"percent|pct|prozent": 1e-2, "permille": 1e-3, "bps?": 1e-4}

_IDLE = r"in|of|the|to|per|no|number|left|remaining|calendar|since|from|start|elapsed"


def header_words(table: Table, column: int) -> list[str]:
    """The words of a column's name and of the rows below it, such as a row of units.

    The sign of any currency is the word "money".
    """
    labels = table.header.labels[column]
    name = table.header.names[column].strip()
    text = " ".join(labels[labels.index(name) :] if name in labels else labels)
    text = re.sub(rf"(?<![A-Za-z]){CURRENCY}(?![A-Za-z]{{3}})", " money ", text)
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", text).replace("000000", " million ")
    text = re.sub(r"(?<=\d) ?%", " ", text)  # An amount, as in "guarantee 110%", is no unit.
    text = re.sub("%|per cent", " percent ", text).replace("‰", " permille ")
    return plain(re.sub(r"\b1 million", "million", text)).split()


def factors_in(words: list[str], units: Units) -> dict[str, float]:
    """The factor of each word that is one of the units."""
    return {w: factor for w in words for unit, factor in units.items() if re.fullmatch(unit, w)}


def stated_factor(table: Table, column: int, units: Units, known: str | None) -> float:
    """What the column's numbers are multiplied by, if its header states one of `units`.

    known: the pattern of the other words that the header may have. It is None if the user named the
        column, and then only a word that is a unit of another kind is refused.
    """
    words = header_words(table, column)
    stated = factors_in(words, units)
    others = [word for word in words if word not in stated]
    if known is None:
        strange = [word for word in factors_in(others, {**SIZES, **SHARES}) if len(word) > 1]
        strange += [word for word in others if word in ("business", "trading", "working")]
    else:
        strange = [word for word in others if not re.fullmatch(f"{known}|{_IDLE}", word)]
    name = table.names([column])
    if strange:
        raise InputError(
            f"the column {name} cannot be read as it is headed: {strange[0]!r} is no unit that it "
            "may have. Convert its numbers if need be, and give it its plain name"
        )
    if len(set(stated.values())) > 1:
        raise InputError(f"the column {name} states several units: {', '.join(stated)}")
    word, factor = next(iter(stated.items()), ("", 1.0))
    if factor != 1:
        table.findings.note(f"the column {name} is read in the unit {word!r}")
    return factor
