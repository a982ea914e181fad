"""Finds what separates the cells of a text."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from runs.files.shapes import VALUE, has_shape
from runs.files.tables.grid import NO_SEPARATOR, SPACES, WIDE_SPACES, Grid, split

_DELIMITERS = {"tab": "\t", ";": ";", "|": "|", ",": ","}
_LINES, _LETTERS = 120, 400
"""The size of the sample."""


@dataclass(frozen=True)
class _Trial:
    """`covered` counts the letters that fall into numbers and dates."""

    separator: str
    covered: int
    width: int
    headed: bool


def text_grid(text: str, separator: str | None) -> Grid:
    if told := re.match(r'"?sep=(.)"?.*\n', text, re.IGNORECASE):  # Excel's own convention.
        return split(text[told.end() :], separator or told[1].replace("\t", "tab"), 2)
    return split(text, separator or _separator(text))


def _separator(text: str) -> str:
    lines = (line[0][:_LETTERS] for line in re.finditer(".+", text))
    sample = list(islice(filter(str.strip, lines), _LINES))
    best = max((_trial(sample, each) for each in _DELIMITERS), key=_delimited)
    if best.width > 1 and best.headed:
        return best.separator
    # Without a header to confirm it, a comma may as well be a decimal mark.
    others = [_trial(sample, each) for each in (NO_SEPARATOR, WIDE_SPACES, SPACES)]
    trials = [each for each in (best, *others) if each.width > 1 or each is others[0]]
    return max(trials, key=lambda trial: (trial.covered, trial.headed)).separator


def _delimited(trial: _Trial) -> tuple[bool, int]:
    return trial.width > 1, trial.covered


def _trial(lines: list[str], separator: str) -> _Trial:
    covered = 0
    shapes = []
    for line in lines:
        cells = [cell.strip() for cell in _cells(line, separator)]
        values = [cell for cell in cells if has_shape(cell, VALUE)]
        covered += sum(len(cell.replace(" ", "")) + 1 for cell in values)
        shapes.append((len(cells), len(values)))
    records = Counter(shape for shape in shapes if shape[1]) or Counter(shapes or [(1, 0)])
    width, most = records.most_common(1)[0][0]
    headed = any(cells == width and count < max(most, 1) for cells, count in shapes)
    return _Trial(separator, covered, width, headed)


def _cells(line: str, separator: str) -> list[str]:
    if separator == WIDE_SPACES:
        return re.split(r"[ \t]{2,}|\t", line.strip())
    if separator == SPACES:
        line = re.sub(r"[ \t]+", " ", line.strip())
    mark = _DELIMITERS.get(separator, " " if separator == SPACES else "\0")
    return next(csv.reader([line], delimiter=mark, skipinitialspace=True))
