"""Dated values in a table: what prices and rates share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from markets.core.errors import require
from markets.core.kernels import Array
from markets.sources.series import Dates
from runs.files.columns.dates import read_dates
from runs.files.columns.numerals import read_numbers, signed_unit
from runs.files.findings import option
from runs.files.keys import SeriesReading
from runs.files.shapes import DATE, MISSING, NUMBER, matches
from runs.files.tables.table import Table

_SERIES_NAMES = r"ticker|symbol|isin|series( id)?|key"
_CHANGE_DATES = r"date (of )?changed?|change date|(with )?effect(ive)? from|(valid from|gultig ab)"


@dataclass(frozen=True)
class Dated:
    """Values as printed, on increasing days. `table` has their rows, in that order.

    unit: what the cells' own signs state. holes: the rows without a value between those with one.
    """

    table: Table
    column: int
    dates: Dates
    values: Array
    unit: str | None
    holes: Table

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.dates).astype(np.float64)

    @cached_property
    def usual_gap(self) -> float:
        return float(np.median(self.gaps))

    @property
    def per_year(self) -> float:
        """The number of rows in a year."""
        for days, count in ((360, 1), (180, 2), (85, 4), (27, 12), (6, 52)):
            if self.usual_gap >= days:
                return count
        return 365 / float(self.gaps.mean())

    @cached_property
    def lists_changes(self) -> bool:
        """Whether a row is there because the value changed: the rows keep to no calendar."""
        if self.table.called(_CHANGE_DATES) and self.usual_gap > 4:
            return True
        multiples = self.gaps / (365.25 / 12 if self.usual_gap >= 27 else 7)
        regular = np.abs(multiples - multiples.round()) < 0.15
        usual = np.abs(self.gaps / self.usual_gap - 1) < 0.15
        changed = np.diff(self.values) != 0
        changed[-1] = True  # A last row may only say until when the rate held.
        scattered = usual.mean() < 0.6 or (usual.mean() < 0.8 and regular.mean() < 0.8)
        return bool(self.usual_gap > 8 and scattered and changed.mean() > 0.8)

    def periods(self) -> Dates:
        """The n + 1 days between which the n values are earned, if they are returns.

        A return dated the first of a month is that month's. Any other ends on its date.
        """
        months = self.dates.astype("datetime64[M]")
        step = round(12 / self.per_year)
        if step and np.all(months == self.dates):
            return np.append(months, months[-1] + np.timedelta64(step, "M")).astype("datetime64[D]")
        first = self.dates[0] - np.timedelta64(round(self.usual_gap), "D")
        if step:
            opening = months[0] - np.timedelta64(step - 1, "M")
            first = opening.astype("datetime64[D]") - np.timedelta64(1, "D")
        return np.insert(self.dates, 0, first)


def read_dated(
    table: Table,
    file: SeriesReading,
    dates: int,
    *columns: int,
    sparse: bool = False,
    changes: bool = False,
) -> Dated:
    """The sum of the columns. Rows without a value are counted, and left out.

    A `sparse` series may be a list of changes, whose gaps are no fault. With `changes` it is one.
    """
    findings = table.findings
    column = columns[0]
    table = _without_early_remarks(table, column)
    numbers = [read_numbers(table, each) for each in columns]
    values = np.sum([each.values for each in numbers], axis=0)
    present = ~np.isnan(values)
    table.refuse(present & matches(table.texts(dates), MISSING), dates, "is not a date")
    require(present.sum() > 1, f"the column {table.names([column])} has fewer than two numbers")
    inner = np.logical_or.accumulate(present) & np.logical_or.accumulate(present[::-1])[::-1]
    table.leave_out_rows(~present)
    unit = signed_unit(table, column, numbers[0])
    holes = table.only(inner & ~present)

    # Rows without a value still tell the day from the month.
    dated = present | (table.holds(dates, DATE) and matches(table.texts(dates), DATE))
    times = read_dates(table.only(dated), dates, file.date_format)[present[dated]]
    order = np.argsort(times, kind="stable")
    table = table.only(present).only(order)
    times = times[order]
    values = values[present][order]
    kept = _last_of_each_day(table, times, values)
    require(kept.sum() > 1, "it covers fewer than two days")
    days = times[kept].astype("datetime64[D]")
    findings.record(date_column=table.name(dates), missing=int((~present).sum()))
    series = Dated(table.only(kept), column, days, values[kept], unit, holes)
    if not changes and not (sparse and series.lists_changes):
        _remark_on_gaps(series)
    _remark_on_time_zone(series, times[kept])
    return series


def _without_early_remarks(table: Table, column: int) -> Table:
    """A series that starts late may have words in the empty cells above it, as "scroll down"."""
    if not pa.types.is_string((cells := table.cells(column)).type):
        return table
    start = int(matches(cells, r"(?s).*\d.*").argmax())
    remarks = np.zeros(len(table), bool)
    remarks[:start] = ~matches(cells.slice(0, start), MISSING)
    if not remarks.any() or remarks[start - 1]:  # Words next to the numbers may stand for one.
        return table
    table.leave_out_rows(remarks, "rows with a remark before the first value")
    return table.only(~remarks)


def _last_of_each_day(table: Table, times: Dates, values: Array) -> np.ndarray:
    days = times.astype("datetime64[D]")
    repeated = times[1:] == times[:-1]
    if (clash := repeated & (values[1:] != values[:-1])).any():
        row = int(clash.argmax())
        raise table.conflict(row, row + 1, f"{days[row]}, with another value,")
    for column in table.called(_SERIES_NAMES):
        if not table.holds(column, f"{NUMBER}|{DATE}"):
            names = table.texts(column)
            other = np.asarray(names.dictionary_encode().indices) > 0
            table.refuse(other, column, f"is a second series: keep one with {option('where')}")
    table.leave_out_rows(np.append(False, repeated), "rows that repeat another")
    last = np.append(days[1:] != days[:-1], True)
    earlier = ~last & ~np.append(repeated, False)
    table.leave_out_rows(earlier, "rows before their day's last time")
    return last


def _remark_on_time_zone(series: Dated, times: Dates) -> None:
    """Midnight in Frankfurt or Tokyo is the day before in UTC, which moves Mondays to Sundays."""
    weekdays = np.bincount((series.dates.astype(np.int64) + 3) % 7, minlength=7)
    fridays, saturdays, sundays = weekdays[4:]
    minutes = int(np.median((times - series.dates).astype("timedelta64[m]").astype(np.int64)))
    if minutes >= 600 and series.usual_gap < 5 and sundays > 2 * max(fridays, saturdays):
        series.table.findings.doubt(
            f"its rows are stamped about {minutes // 60}:{minutes % 60:02}, and {sundays:,} fall "
            "on a Sunday: if these are a later time zone's midnights in UTC, each date is a day "
            "early. Save the dates in the exchange's own time zone"
        )


def _remark_on_gaps(series: Dated) -> None:
    long = series.gaps > max(10, 1.6 * series.usual_gap)
    if long.any():
        row = int(series.gaps.argmax())
        series.table.findings.doubt(
            f"it has long gaps: {long.sum():,}, the longest of {series.gaps[row]:,.0f} days "
            f"from {series.dates[row]} to {series.dates[row + 1]}"
        )
