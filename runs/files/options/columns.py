"""Which columns of a table of options hold what."""

from dataclasses import dataclass, field

import numpy as np

from markets.core.errors import InputError, require
from markets.core.kernels import Array
from runs.files.columns.dates import COMPACT
from runs.files.columns.numerals import read_numbers
from runs.files.columns.unread import leave_out_the_rest
from runs.files.curves.terms import TERM_NAMES
from runs.files.keys import ChainReading
from runs.files.shapes import DATE
from runs.files.tables.table import Table

_SIDE = r"(?:(?:calls?|puts?|c|p) ?)?"
_TWIN = r"(?: (?:calls?|puts?|c|p|1))?"
"""What tells a call's column from a put's, before its name and after it."""
_UNIT = r"(?: (?:in )?(?:pct|percent|bps?))?"
_VOLATILITY = r"(?:(?:impl(?:ied)?|black|bs) ?vol(?:atility|s)?|ivol|iv|volatility|sigma|vols?)"
_UNDERLYING = r"(?:underlying|stock|index)"
_EXPIRY = r"(?:expiry|expiration|expire|exp|ex|maturity)(?: ?date)?"


def _price(word: str) -> tuple[str, ...]:
    """DataShop's quotes of 15:45 come before those of the close, when the spreads are wider."""
    return rf"{_SIDE}(?:best )?{word}(?: price)?{_TWIN}", rf"{word} 1545", rf"{word} eod"


NAMES = {
    "date": (
        r"(?:quote|trade|trading|data|valuation|observation|snapshot|as ?of) ?(?:date|day)(?:time)?"
        r"|date|datum|datetime|timestamp|as ?of",
    ),
    "expiry": (_EXPIRY, TERM_NAMES),
    "term": (
        rf"(?!(?:curve|rate|zero) )(?:{TERM_NAMES})",
        r"dte|t|tau|tte|(?:option )?(?:days|weeks|months|years)|(?:time|days|years) to exp\w*",
        rf"{_EXPIRY}(?: in)?(?: days| months| years)?",
    ),
    "strike": (rf"strikes?(?: ?price)?{_UNIT}", "k"),
    "moneyness": (
        r"(?:.* )?(?:log)?moneyness(?: .*)?|(?:log |ln )?(?:k [sf]|strike (?:spot|forward))",
    ),
    "type": (
        r"(?:option|contract) ?(?:type|right)|call ?put|put ?call|cp(?: flag)?",
        "type|right|kind",
    ),
    "bid": _price("bid"),
    "ask": _price("(?:ask|offer)"),
    "price": (
        rf"{_SIDE}(?:mid|mark|settle(?:ment)?|premium)(?: price)?{_TWIN}",
        rf"{_SIDE}price{_TWIN}",
    ),
    "volatility": (rf"(?:mid )?{_VOLATILITY}(?: mid)?{_UNIT}",),
    "spot": (
        rf"spot(?: price)?|{_UNDERLYING} (?:price|last|close|level)|s0?",
        r"active underlying price(?: 1545)?",
    ),
    "spot_bid": (rf"{_UNDERLYING} bid(?: 1545)?", rf"{_UNDERLYING} bid eod"),
    "spot_ask": (rf"{_UNDERLYING} ask(?: 1545)?", rf"{_UNDERLYING} ask eod"),
    "forward": (r"(?:forward|fwd|futures?)(?: price)?|f",),
    "discount": (r"discount(?: factor)?|df",),
    "rate": (rf"(?:zero|interest|risk ?free) rate{_UNIT}|rate{_UNIT}|r",),
    "rate_term": (r"(?:curve|rate|zero) (?:days|months|years|term|tenor)",),
    "dividend_yield": (rf"div(?:idend)? yield{_UNIT}|q",),
    "underlying": (r"underlying(?: symbol| ticker)?", "ticker|symbol"),
    "root": (r"(?:option )?root(?: symbol)?",),
    "last_trade": (r"last ?trade ?(?:date|time)",),
}
"""The `plain` names of each role's column, from the best."""


@dataclass
class Columns:
    """Finds a table's columns by their roles, and remembers which have been used."""

    table: Table
    keys: ChainReading
    used: set[int] = field(default_factory=set)

    def every(self, role: str) -> list[int]:
        """The columns of a role. Where a row holds a call and a put, a price has two."""
        table = self.table
        given = {"date": self.keys.date_column, "volatility": self.keys.column}
        given.update((self.keys.columns or {}).items())
        if name := given.get(role):
            return table.matching(name)
        taken = {c for each in given.values() if each for c in table.matching(each)} | self.used
        named = (table.called(rank) for rank in NAMES[role])
        fitting = ([c for c in each if c not in taken and self._fits(role, c)] for each in named)
        return next(filter(None, fitting), [])

    def take(self, role: str) -> int | None:
        """The one column of a role, which now counts as used, or None."""
        found = self.every(role)
        if not found:
            return None
        table = self.table
        require(
            all(table.texts(other).equals(table.texts(found[0])) for other in found[1:]),
            f"the {role} could be in {table.names(found)}: {naming(role)}",
        )
        self.used.update(found)
        return found[0]

    def missing(self, what: str, role: str) -> InputError:
        names = self.table.names(self.table.columns)
        return InputError(f"it has no column of {what} among {names}: {naming(role)}")

    def positive(self, role: str) -> Array:
        """A role's numbers, with NaN for an empty cell, for a zero, and if it has no column."""
        column = self.take(role)
        if column is None:
            return np.full(len(self.table), np.nan)
        values = read_numbers(self.table, column).fractions
        self.table.refuse(values < 0, column, "is below zero")
        return np.where(values > 0, values, np.nan)

    def leave_out_the_rest(self) -> None:
        leave_out_the_rest(self.table, self.used)

    def _fits(self, role: str, column: int) -> bool:
        """A maturity is an expiry if it is a date, and otherwise a term."""
        if role not in ("expiry", "term"):
            return True
        return self.table.holds(column, DATE, COMPACT, r"[3-6]\d{4}|1\d{9}") == (role == "expiry")


def naming(role: str) -> str:
    """How a user names a role's column."""
    return f'name it with columns = {{ {role} = "…" }} (--columns {role}=…)'
