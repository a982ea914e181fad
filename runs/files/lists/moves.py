"""A table as a list of actual deaths, lapses and other moves of insured lives."""

from dataclasses import dataclass

import numpy as np

from markets.core.errors import require
from markets.core.kernels import Array
from markets.sources.series import Dates
from runs.files.columns.choice import date_column
from runs.files.columns.dates import read_dates
from runs.files.columns.header_words import SIZES, TIMES, Units, stated_factor
from runs.files.columns.numerals import read_numbers
from runs.files.keys import MovesReading
from runs.files.shapes import DATE, plain
from runs.files.tables.table import Table

IDENTIFIERS = r"(.* )?(id|no|nr|ref)|(policy|contract|point) number|(model )?point|policy|cohort"
"""The names of a column that tells policies apart."""
_RUN_TOGETHER = r"(record|policy|pol|contract|point|mp|member|cohort) ?(id|no|nr|num|number|ref)"
_TIME = r"(time( in)? )?(months|weeks|days)( (elapsed|(since|from) start))?|time( in)? years"

_STATES = {
    **dict.fromkeys(("death", "deaths", "died", "deceased"), "dead"),
    **dict.fromkeys(("lapse", "lapses", "surrender", "surrendered"), "lapsed"),
    **dict.fromkeys(("disability", "disablement"), "disabled"),
    **dict.fromkeys(("recovery", "recovered"), "alive"),
}


@dataclass(frozen=True)
class Moves:
    """A row for each move. It has `dates`, or else `years` from the start.

    policy_heading: the name of the column that says which policy it is.
    targets: the state that each leads to, as the file words it.
    sources: the state that each leads from, or empty where the file does not say.
    """

    table: Table
    policy_heading: str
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


def id_columns(table: Table) -> list[int]:
    """The columns that are named as ids are, such as "Policy no" or "recordID"."""
    return table.called(f"{IDENTIFIERS}|{_RUN_TOGETHER}")


def read_moves(table: Table, keys: MovesReading) -> Moves:
    table.require_whole()
    mapped = {str(what): name for what, name in (keys.columns or {}).items()}

    def column(what: str, found: list[int], needed: bool = False) -> int | None:
        found = [table.find(mapped[what])] if what in mapped else found
        require(
            len(found) == 1 or not (found or needed),
            f"it needs one column for the {what} among {table.names(table.columns)}: name it "
            f'with columns = {{ {what} = "..." }}',
        )
        return found[0] if found else None

    def texts(place: int | None) -> list[str]:
        cells = [""] * len(table) if place is None else table.texts(place).to_pylist()
        return [cell.strip() for cell in cells]

    def figures(what: str, place: int, units: Units, words: str) -> Array:
        numbers = read_numbers(table, place)
        table.refuse(numbers.divisors > 1, place, f"is a percentage, and no number of {what}")
        factor = stated_factor(table, place, units, None if what in mapped else words)
        return numbers.values if factor == 1 else np.round(numbers.values * factor, 10)

    events = table.called(r"(event|decrement|movement|exit)( type)?|cause|type|to|target")
    dated = any(table.holds(each, DATE) for each in table.columns)
    policy = column("policy", table.called(IDENTIFIERS) or id_columns(table), needed=True)
    event = column("event", events, needed=True)
    source = column("from", table.called("from|source"))
    count = column("lives", table.called(r"count|lives|number( of (lives|policies))?"))
    when = column("years", table.called("years|time") or ([] if dated else table.called(_TIME)))
    dates = None
    years = None
    lives = np.ones(len(table))
    if when is None or "date" in mapped or table.called("date"):
        when = date_column(table, mapped.get("date"))
        dates = read_dates(table, when, keys.date_format).astype("datetime64[D]")
        table.refuse(np.isnat(dates), when, "is no date")
    else:
        years = figures("years", when, TIMES, "time")
        table.refuse(np.isnan(years), when, "is no number of years")
    if count is not None:
        lives = figures("lives", count, SIZES, "count|lives|policies|deaths|lapses|actual")
        table.refuse(~(lives >= 0) | (lives % 1 != 0), count, "is no whole number of lives")
    _leave_out(table, {policy, event, source, count, when}, counted=count is not None)
    counts = [int(each) for each in lives]
    table.findings.record(rows=len(table), lives=sum(counts))
    heading = table.name(policy or 0)
    return Moves(table, heading, texts(policy), texts(event), texts(source), counts, dates, years)


def _leave_out(table: Table, read: set[int | None], counted: bool) -> None:
    unread = [each for each in table.columns if each not in read and table.holds(each, ".+")]
    counts = [] if counted else [each for each in table.numeric() if each in unread]
    advice = '. Each row is one life; name a column that counts them as columns = { lives = "..." }'
    table.leave_out_columns(counts, advice, sure=False)
    table.leave_out_columns([each for each in unread if each not in counts])
