"""A table of model points as values by key: which column holds which key, and what is in it."""

import difflib
import re
from itertools import chain
from typing import Any

import numpy as np

from markets.core.errors import InputError, require
from runs.files.columns.dates import read_dates
from runs.files.columns.header_words import SHARES, SIZES, TIMES, factors_in, header_words
from runs.files.columns.numerals import read_numbers
from runs.files.findings import RELEASE, listed
from runs.files.lists.moves import id_columns
from runs.files.shapes import NUMBER, matches, plain
from runs.files.tables.table import Table
from runs.scenario.changes import parse_value
from runs.scenario.files import names_file
from runs.scenario.model_points.keys import ColumnKeys, PointsKeys, policy_keys
from runs.scenario.model_points.release_1 import RELEASE_1_KEYS, release_1_reads

_NO_UNITS = ".|day|week|month|quarter"
_WORDS = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}


def keyed_columns(table: Table, keys: PointsKeys, release: int = RELEASE) -> dict[str, int]:
    """The column of each key: as `columns` maps it, or else by the column's own name."""
    summands = {key: table.summands(each.column) for key, each in (keys.columns or {}).items()}
    columns = {key: each[0] for key, each in summands.items()}
    spoken_for = {*chain(*summands.values()), *map(table.find, keys.ignore or ())}
    if keys.id_column is not None:
        spoken_for.add(table.find(keys.id_column))
    as_before = release == 1 or (keys.columns and release_1_reads(table, keys))
    known = RELEASE_1_KEYS if as_before else policy_keys()
    unread = []
    for column in table.columns:
        key = re.sub(r"[\s-]+", "_", table.header.names[column].strip().lower())
        if column in spoken_for or not (key or table.holds(column, ".+")):
            continue
        if key.partition(".")[0] not in known or key in (keys.columns or ()):
            unread.append(column)
        else:
            require(key not in columns, f"it has two columns named {key!r}")
            columns[key] = column
    for day, years in (
        ("birth_date", ("age", "issue_age")),
        ("second_birth_date", ("second_age", "second_issue_age")),
        ("maturity_date", ("term", "issue_term")),
    ):
        # Tables often have both forms. A mapped date is meant; otherwise the years are.
        if day in summands:
            unread += [columns.pop(key) for key in years if key in columns and key not in summands]
        elif day in columns and any(key in columns for key in years):
            unread.append(columns.pop(day))
            known = [key for key in known if key != day]
    require(
        columns,
        f"none of its columns {table.names(table.columns)} is named as a policy's key, "
        "such as age or term: map them with columns",
    )
    unread = [column for column in unread if column not in id_columns(table)]
    _check_unread(table, unread, [key for key in known if key not in columns], bool(keys.columns))
    summands = {key: [column] for key, column in columns.items()} | summands
    for key, each in summands.items() if release > 1 else ():
        mapping = (keys.columns or {}).get(key)
        if not mapping or (mapping.scale is None and mapping.values is None):
            for column in each:
                _check_unit(table, column, key)
    table.findings.record(columns={k: " + ".join(map(table.name, c)) for k, c in summands.items()})
    return columns


def _check_unread(table: Table, unread: list[int], free: list[str], mapped: bool) -> None:
    """Without a mapping, a column of amounts or one named nearly as a key was meant to be read."""
    amounts = table.numeric()
    for column in () if mapped else unread:
        name = table.header.names[column]
        near = difflib.get_close_matches(plain(name), free, n=1, cutoff=0.75)
        if near or column in amounts:
            hint = f"did you mean {near[0]!r}? Else map" if near else "map"
            raise InputError(
                f"the column {table.names([column])} is no key of a policy; {hint} it with "
                f"columns, or leave it out with ignore = [{table.names([column])}]"
            )
    if unread:
        table.findings.record(unread=[table.name(column) for column in unread])
        table.leave_out_columns(unread, "; ignore silences this", sure=False)


def _check_unit(table: Table, column: int, key: str) -> None:
    """A unit in the header is not applied unasked, so one that matters needs a `scale`."""
    # "Age at month end" states no unit, and a single letter may stand for anything.
    words = [w for w in header_words(table, column) if not re.fullmatch(_NO_UNITS, w)]
    timed = re.fullmatch(r"(.*_)?(age|term)|duration|deferral", key)
    stated = factors_in(words, TIMES if timed else {**SIZES, **SHARES})
    for word, factor in stated.items():
        if factor == 1 or not table.holds(column, NUMBER) or table.holds(column, ".*[%‰]"):
            continue
        scale = '"1/12"' if factor == 1 / 12 else f"{factor:.10g}"
        text = (
            f"the header {table.names([column])} says {word!r}, but {key} takes plain "
            f"{'years' if timed else 'numbers'}: give the column scale = {scale} under columns, "
            "or scale = 1 to take its numbers as they are"
        )
        # A book may be in thousands throughout, and a column of percentages may hold 0.05 for 5%.
        require(not timed, text)
        table.findings.doubt(text)


def column_values(table: Table, column: int, key: str, keys: PointsKeys) -> list[Any]:
    """A value for each row, as a scenario would have it, and None for an empty cell."""
    mapping = (keys.columns or {}).get(key)
    if mapping and len(summands := table.summands(mapping.column)) > 1:
        require(mapping.values is None, f"the sum for {key} takes no values")
        return _sums(table, summands, mapping.scale)
    cells = table.texts(column)
    texts = cells.to_pylist()
    filled = ~matches(cells, "")
    if mapping and mapping.values is not None:
        return _mapped(table, column, texts, mapping.values)
    if key.endswith("_date"):
        dates = iter(read_dates(table.only(filled), column, keys.date_format) if any(texts) else ())
        return [next(dates).item().date() if text else None for text in texts]
    numeric = matches(cells, NUMBER)
    numbers = iter(_numbers(table, column, numeric, mapping))
    words = {
        text: _word(table, column, texts, text) for text in set(cells.filter(~numeric).to_pylist())
    }
    return [next(numbers) if n else words[text] for text, n in zip(texts, numeric, strict=True)]


def _numbers(
    table: Table, column: int, numeric: np.ndarray, mapping: ColumnKeys | None
) -> list[Any]:
    scale = mapping.scale if mapping else None
    if scale is not None:
        table.refuse(~numeric & ~matches(table.texts(column), ""), column, "is no number to scale")
    if not numeric.any():
        return []
    return _scaled(read_numbers(table.only(numeric), column).fractions, scale)


def _sums(table: Table, columns: list[int], scale: float | None) -> list[Any]:
    """An empty cell adds nothing, and a row of empty cells has no value."""
    for column in columns:
        table.refuse(~matches(table.texts(column), f"{NUMBER}|-?"), column, "is no number to add")
    parts = np.array([read_numbers(table, column).fractions for column in columns])
    sums = _scaled(np.nansum(parts, axis=0), scale)
    blank = np.isnan(parts).all(axis=0)
    return [None if empty else each for each, empty in zip(sums, blank, strict=True)]


def _scaled(values: np.ndarray, scale: float | None) -> list[Any]:
    values = values * (1 if scale is None else scale)
    # Fifteen digits drop the error of scaling, so that 36 months are 3 years.
    rounded = (float(f"{value:.15g}") if scale else value for value in values.tolist())
    return [int(each) if each.is_integer() and abs(each) < 2**53 else each for each in rounded]


def _word(table: Table, column: int, texts: list[str], text: str) -> Any:
    if text.startswith(("[", "{")):
        try:
            return parse_value(text)
        except InputError as error:
            raise table.fault(texts.index(text), column, str(error)) from error
    if names_file(text):
        return text
    return _WORDS.get(text.lower(), text or None)


def _mapped(table: Table, column: int, texts: list[str], values: dict[str, Any]) -> list[Any]:
    known = {"": None} | {name.strip().casefold(): value for name, value in values.items()}
    unknown = np.array([text.casefold() not in known for text in texts])
    table.refuse(unknown, column, f"is not among the mapping's values: {listed(values)}")
    return [known[text.casefold()] for text in texts]
