"""A table as a list of actual deaths, lapses and other moves of insured lives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from markets.sources.series import Dates
from runs.files.columns import date_column
from runs.files.dates import read_dates
from runs.files.keys import MovesReading
from runs.files.numerals import read_numbers
from runs.files.shapes import plain
from runs.files.table import Table

IDENTIFIERS = r"(.* )?(id|no|nr|ref)|(policy|contract|point) number|(model )?point|policy|cohort"
"""The names of a column that tells policies apart."""

_STATES = {
    **dict.fromkeys(("death", "deaths", "died", "deceased"), "dead"),
    **dict.fromkeys(("lapse", "lapses", "surrender", "surrendered"), "lapsed"),
    **dict.fromkeys(("disability", "disablement"), "disabled"),
    **dict.fromkeys(("recovery", "recovered"), "alive"),
}


@dataclass(frozen=True)
class Moves:
    """A row for each move. It has `dates`, or else `years` from the start.

    targets: the state that each leads to, as the file words it.
    sources: the state that each leads from, or empty where the file does not say.
    """

    table: Table
    policies: list[str]
    targets: list[str]
    sources: list[str]
    lives: list[int]
    dates: Dates | None
    years: Array | None


def state_named(word: str, states: tuple[str, ...]) -> str | None:
    """The one of `states` that a word stands for, as "Death" does for "dead"."""
    known = {plain(state): state for state in states}
    return known.get(plain(word)) or known.get(_STATES.get(plain(word), ""))


def read_moves(table: Table, keys: MovesReading) -> Moves:
    def column(what: Any, names: str, needed: bool = True) -> int | None:
        wanted = (keys.columns or {}).get(what)
        found = table.called(names) if wanted is None else [table.find(wanted)]
        require(
            len(found) == 1 or not (found or needed),
            f"it needs one column for the {what} among {table.names(table.columns)}: name it "
            f'with columns = {{ {what} = "..." }}',
        )
        return found[0] if found else None

    def texts(place: int | None) -> list[str]:
        cells = [""] * len(table) if place is None else table.texts(place).to_pylist()
        return [cell.strip() for cell in cells]

    policy = column("policy", IDENTIFIERS)
    event = column("event", r"(event|decrement|movement|exit)( type)?|cause|type|to|target")
    source = column("from", "from|source", needed=False)
    count = column("lives", r"count|lives|number( of (lives|policies))?", needed=False)
    when = column("years", "years|time", needed=False)
    dates, years, lives = None, None, np.ones(len(table))
    if when is None or "date" in (keys.columns or {}) or table.called("date"):
        when = date_column(table, (keys.columns or {}).get("date"))
        dates = read_dates(table, when, keys.date_format).astype("datetime64[D]")
        table.refuse(np.isnat(dates), when, "is no date")
    else:
        years = read_numbers(table, when).values
        table.refuse(np.isnan(years), when, "is no number of years")
    if count is not None:
        lives = read_numbers(table, count).values
        table.refuse(~(lives >= 0) | (lives % 1 != 0), count, "is no whole number of lives")
    read = {policy, event, source, count, when}
    if unread := [each for each in table.numeric() if each not in read and count is None]:
        table.findings.remark(
            f"each row is one life; if {table.names(unread)} counts them, name it with "
            'columns = { lives = "..." }'
        )
    table.findings.note(rows=len(table), lives=int(lives.sum()))
    counts = [int(each) for each in lives]
    return Moves(table, texts(policy), texts(event), texts(source), counts, dates, years)
