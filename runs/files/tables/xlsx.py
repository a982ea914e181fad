"""A look inside an xlsx file, for what the reader of workbooks would not survive or not tell.

A small workbook can unpack to gigabytes, or span billions of cells with two of them. And a cell
that holds an error, or a formula that was never computed, would pass for an empty one.
"""

import re
import zipfile
from typing import IO

from markets.core.errors import require
from runs.files.limits import MOST_BYTES, MOST_MARKUP_BYTES, MOST_SHEET_CELLS, limit

Faults = dict[tuple[int, int], str]
"""The text to show for a cell, by its row and column from 0."""

_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)""")
_FAULTS = {
    "#ERROR": re.compile(rb'<(?:\w+:)?c( [^<>]*?t="e"[^<>]*)>'),
    "#FORMULA": re.compile(rb'<c((?![^<>]*t="str") [^<>]*)><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'),
}
_OVERLAP = 2000


def survey(archive: zipfile.ZipFile) -> dict[str, Faults]:
    """Refuse a workbook that is too large, and give the faulty cells of each sheet by its name."""
    limit(sum(member.file_size for member in archive.infolist()), MOST_BYTES, "bytes unpacked")
    faults = {}
    for member in archive.infolist():
        require(not member.flag_bits & 1, "the workbook has a password")
        with archive.open(member) as stream:  # It fails if the stated size is false.
            if found := _survey_part(stream):
                faults[member.filename] = found
    parts = _sheet_parts(archive) if faults else {}
    return {name: faults[part] for name, part in parts.items() if part in faults}


def _survey_part(stream: IO[bytes]) -> Faults:
    rows = 0
    columns = 0
    text = b""
    faults = {}
    while piece := stream.read(1 << 20):
        text = text[-_OVERLAP:] + piece
        if found := _REFERENCE.findall(text):
            letters, numbers = zip(*found, strict=True)
            rows = max(rows, *(int(number[:12]) for number in set(numbers)))
            columns = max(columns, *map(_column_number, set(letters)))
        limit(rows * columns, MOST_SHEET_CELLS, "cells up to a sheet's last row and column")
        for shown, pattern in _FAULTS.items():
            for column, row in _REFERENCE.findall(b"".join(pattern.findall(text))):
                faults[int(row[:12]) - 1, _column_number(column) - 1] = shown
    return faults


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    from defusedxml.ElementTree import fromstring

    names = "xl/workbook.xml", "xl/_rels/workbook.xml.rels"
    limit(sum(archive.getinfo(name).file_size for name in names), MOST_MARKUP_BYTES, "bytes")
    book, links = (fromstring(archive.read(name)) for name in names)
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        sheet.get("name"): "xl/" + targets[link].removeprefix("/xl/")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
