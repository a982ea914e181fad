"""A table that is written in a random dialect reads back as it was, or is refused."""

import contextlib
import csv
import io
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markets.core.errors import InputError
from runs.files.keys import LifeReading
from runs.scenario.files import File
from runs.scenario.inputs import Inputs
from runs.studies.inspection import inspect

pytestmark = pytest.mark.filterwarnings("ignore::markets.core.errors.InputWarning")

PATTERNS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y"]
PATTERNS += ["%Y/%m/%d %H:%M", "%a, %d %b %Y", "%m/%d/%Y %I:%M:%S %p"]
dialects = st.fixed_dictionaries(
    {
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "separator": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "case": st.sampled_from([str.upper, str.lower, str.title]),
        "above": st.sampled_from([[], [["Übersicht 2024"], []], [["Exported", "2024-01-31"], []]]),
        "below": st.sampled_from([[], [[], ["Source: invented, 2024"]], [["", ""]]]),
        "backwards": st.booleans(),
        "mirrored": st.booleans(),
    }
)


@contextlib.contextmanager
def written(names, records, dialect, digits):
    thousands, decimal = dialect["marks"]
    spelling = str.maketrans({",": thousands, ".": decimal})

    def cell(value):
        return f"{value:,.{digits}f}".translate(spelling) if isinstance(value, float) else value

    rows = [list(map(cell, record)) for record in records][:: -1 if dialect["backwards"] else 1]
    rows = [list(map(dialect["case"], names)), *rows]
    rows = [row[:: -1 if dialect["mirrored"] else 1] for row in rows]
    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=dialect["separator"],
        quoting=dialect["quoting"],
        lineterminator=dialect["end"],
    )
    writer.writerows([*dialect["above"], *rows, *dialect["below"]])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.txt")
        path.write_bytes(text.getvalue().encode(dialect["encoding"]))
        yield str(path)


cents = st.integers(1, 10**9).map(lambda count: count / 100)


@settings(max_examples=80)
@given(
    dialects,
    st.sampled_from(PATTERNS),
    st.dates(date(1960, 1, 1), date(2040, 1, 1)),
    st.lists(cents, min_size=14, max_size=30),
)
def test_prices_read_back(dialect, pattern, start, prices):
    days = [start + timedelta(day) for day in range(len(prices))]
    records = [(d.strftime(pattern), 7.0, p) for d, p in zip(days, prices, strict=True)]
    with written(["date", "open", "close"], records, dialect, 2) as name:
        series = Inputs().prices(File(file=name))
    assert (series.dates.tolist(), series.values.tolist()) == (days, prices)


@settings(max_examples=40)
@given(dialects, st.integers(0, 90), st.lists(st.integers(0, 10**5), min_size=2, max_size=20))
def test_mortality_reads_back(dialect, first, deaths):
    q = {first + year: count / 1e5 for year, count in enumerate(deaths)}
    with written(["age", "qx"], q.items(), dialect, 5) as name:
        assert Inputs().mortality(name, LifeReading()).ultimate == q


@settings(max_examples=40)
@given(dialects, st.lists(cents, min_size=2, max_size=4))
def test_claims_read_back(dialect, sizes):
    records = [("fire", size) for size in sizes]
    with written(["cause", "amount"], records, dialect | {"backwards": False}, 2) as name:
        assert Inputs().claims(File(file=name)).tolist() == sizes


WORDS = ["date", "close", "age", "qx", "year", "path", "time", "type", "term", "0", "1", "2", "60"]
WORDS += [
    "0.5",
    "1,5",
    "1.234",
    "5%",
    "-1",
    "2021-03-11",
    "1/2/21",
    "2019",
    "",
    " ",
    '"',
    "#",
    "Total",
]
WORDS += ["Row\\Column", "---", "1e400", "99999999999999999999", "é", "Jan 2020"]


@settings(max_examples=150)
@given(
    st.sampled_from(["prices", "rates", "mortality", "claims", "policies", "paths"]),
    st.sampled_from(",; \t"),
    st.lists(st.lists(st.sampled_from(WORDS), max_size=4), max_size=6),
)
def test_any_jumble_is_read_or_refused_by_name(kind, separator, rows):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "jumble.csv")
        path.write_text("\n".join(map(separator.join, rows)), "utf-8")
        try:
            outcome = inspect(kind, {"file": str(path)})["file"]
        except InputError as error:
            outcome = str(error)
    assert "jumble.csv" in outcome
