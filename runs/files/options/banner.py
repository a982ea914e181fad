"""The two lines above Cboe's table: the underlying with its price, and the time of the download."""

import datetime
import re
from contextlib import suppress
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import pyarrow as pa

from markets.core.errors import InputError
from runs.files.columns.dates import read_dates
from runs.files.columns.numerals import read_numbers
from runs.files.findings import Findings, option, shown
from runs.files.options.trading_days import trading_day
from runs.files.shapes import NUMBER, has_shape
from runs.files.tables.parquet import arrow_table
from runs.files.tables.table import Table

_STAMP = re.compile(
    r"(?:Date: *)?(?P<day>.*?\d{4}.*?),?(?: @| at)? +(?P<time>\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?)"
    r"(?: (?P<zone>[A-Z]{1,4})(?P<hours>[-+]\d\d?)?(?::(?P<minutes>\d\d))?)?",
    re.IGNORECASE,
)
_BEHIND_NEW_YORK = {"E": 0, "C": 1, "M": 2, "P": 3}
_AHEAD_OF_UTC = {"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
"""Both are in hours. A download is stamped in the zone of the browser."""
_YEARS = range(1973, 2200)


@dataclass(frozen=True)
class Banner:
    """`date` is that of the quotes. Either is None if the file does not give it."""

    date: datetime.date | None = None
    spot: float | None = None


def read_banner(rows: list[list[str]], findings: Findings) -> Banner:
    """`rows` are the cells of the lines above the header."""
    date = None
    spot = None
    for row in rows:
        first, second, *_ = (" ".join(cell.split()) for cell in (*row, ""))
        price = re.sub(r"(?i)^last: *", "", second)
        with suppress(InputError):  # It is then a title like any other.
            if stamp := _STAMP.fullmatch(first):
                date = _date_of(stamp, findings)
            elif has_shape(price, NUMBER) and not first.endswith(":"):
                spot = max(float(read_numbers(_cell(price), 0).values[0]), 0.0) or None
                findings.record(underlying=first)
    return Banner(date, spot)


def _cell(text: str) -> Table:
    return arrow_table(pa.table({"cell": [text]}), Findings())


def _date_of(stamp: re.Match[str], findings: Findings) -> datetime.date | None:
    moment = read_dates(_cell(f"{stamp['day']} {stamp['time']}"), 0)[0].item()
    if moment.year not in _YEARS:
        return None
    in_new_york = _in_new_york(moment, stamp)
    date = trading_day(in_new_york or moment)
    text = f"it is stamped {shown(stamp[0])}, so the quotes are taken for those of {date}"
    if in_new_york is None:
        findings.doubt(f"{text}, if that is New York's time; {option('date')} changes that")
    elif date != moment.date():
        findings.note(text)
    return date


def _in_new_york(moment: datetime.datetime, stamp: re.Match[str]) -> datetime.datetime | None:
    """The same moment on New York's clocks, or None if the stamp's zone is not known."""
    zone = (stamp["zone"] or "").upper()
    if re.fullmatch(r"[ECMP][SD]?T", zone):
        return moment + datetime.timedelta(hours=_BEHIND_NEW_YORK[zone[0]])
    if zone not in _AHEAD_OF_UTC:
        return None
    hours = stamp["hours"] or "+0"
    minutes = int(hours[0] + (stamp["minutes"] or "0"))
    ahead = datetime.timedelta(hours=_AHEAD_OF_UTC[zone] + int(hours), minutes=minutes)
    return (moment - ahead).replace(tzinfo=datetime.UTC).astimezone(ZoneInfo("America/New_York"))
