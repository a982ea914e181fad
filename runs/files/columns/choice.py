"""Which columns of a table hold a series' dates and its values."""

from dataclasses import replace

import pyarrow.compute as pc

from markets.core.errors import InputError, require
from markets.core.kernels import Integers
from runs.files.columns.dates import COMPACT
from runs.files.findings import option
from runs.files.keys import SeriesReading
from runs.files.shapes import DATE, Cells
from runs.files.tables.table import Table

ADJUSTED = (
    r"(.* )?(adj|adjusted) ?(close|closing|price|last)( .*)?|(.* )?(close adj(usted)?|adjusted)"
    r"|.*(cloture|cierre|chiusura|fechamento|schluss\w*) (ajust|aggiust|bereinigt)\w*"
    r"|(bereinigter|adj|ber) schluss\w*|調整後終値|終値調整値?"
)
CLOSE = (
    r"(?!.*\b(prev|previous|change|chg|vortag)\b)(.* )?"
    r"(close|closing|last|schluss(kurs|stand)?|zuletzt|letzter|cloture|dernier|fermeture|cierre"
    r"|ultimo|ultima|chiusura|fechamento|fecho|slot(koers)?|laatste|zamkniecie|ostatnio|senaste"
    r"|slutkurs|stangningskurs|lukkekurs|sidste|seneste|siste|viimeisin|simdi"
    r"|kapanıs|закрытие|終値|收盘价?)( .*)?"
)
OTHER_PRICES = (
    r"(.* )?(open|high|low|eroffn\w*|hoch|tief|ouv\w*|haut|bas|apertura|abertura|maxim[oa]"
    r"|minim[oa]|massimo|otwarcie|najwyzszy|najnizszy|始値|高値|安値)( price)?"
)
_NO_PRICES = (
    r"(.* )?(vol|volumen?|wolumen|turnover|umsatz|change|chg|var|dividends?|splits?|openint|flags?"
    r"|出来高|前日比)"
)
_DATE_NAMES = r"date|datum|data|fecha|dato|дата|datetime|timestamp|(observation|trade|trading) date"
_PERIOD_NAMES = r"(.* )?(date|datum|time|period|day|month|year|jahr|monat|annee|yyyymm(dd)?)( .*)?"
_PARTS = ("year|jahr|annee|ano|anno", "month|monat|mois|mes|mese", "day|tag|jour|dia|giorno")


def with_whole_dates(table: Table) -> Table:
    """The table, with a date in place of the year if the month and day have their own columns."""
    found = [[c for c in table.called(part) if table.holds(c, r"\w+")] for part in _PARTS]
    if not (found[0] and found[1]) or any(table.holds(c, DATE) for c in table.columns):
        return table
    parts = [columns[0] for columns in found if columns]

    def fetch(column: int, rows: Integers) -> Cells:
        if column not in parts:
            return table.fetch(column, rows)
        whole = pc.binary_join_element_wise(*map(replace(table, rows=rows).texts, parts), "-")
        return whole if column == parts[0] else pc.utf8_slice_codeunits(whole, 0, 0)

    return replace(table, fetch=fetch)


def date_column(table: Table, wanted: str | int | None) -> int:
    if wanted is not None:
        return table.find(wanted)
    dated = [column for column in table.columns if table.holds(column, DATE)]
    compact = [column for column in table.columns if table.holds(column, COMPACT)]
    found = (
        table.called(_DATE_NAMES, dated)
        or table.called(_DATE_NAMES, compact)
        or dated
        or table.called(_DATE_NAMES)
        or table.called(_PERIOD_NAMES, compact)
        or [column for column in compact if column == 0 or not table.header.labels[column]]
        or table.called(_PERIOD_NAMES)
    )
    if not found:
        names = table.names(table.columns)
        raise InputError(f"it has no dates in {names}: name them with {option('date_column')}")
    if len(dated) > 1:
        table.findings.note(f"the dates are read from the column {table.names(found[:1])}")
    return found[0]


def value_column(
    table: Table, file: SeriesReading, dates: int, ranks: tuple[str, ...], what: str
) -> int:
    others = [column for column in table.columns if column != dates]
    among = table.numeric(dates)
    ranked = table.called("|".join(ranks), others)
    if file.column is None and not set(ranked) & set(among):
        # A column that is well named but holds no numbers is chosen, so that its fault is told.
        among = ranked or [c for c in among if c not in table.called(_NO_PRICES)]
        require(
            ranked or not (table.called(OTHER_PRICES) or (table.called(_NO_PRICES) and not among)),
            f"it has no closing {what} among {table.names(others)}: choose with {option('column')}",
        )
    return table.choose(file.column, among or others, ranks, what)
