"""Reads a scenario file, as any editor saves it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from markets.core.errors import InputError, warn
from runs.files.findings import naming_file
from runs.files.limits import MOST_MARKUP_BYTES
from runs.files.text import decode, encoding_of, read_bytes

BACKSLASHES = (
    "In double quotes a backslash starts an escape, so write a Windows path in single quotes, "
    "as 'data\\prices.csv', or with forward slashes"
)
_HINTS = {
    r'"[^"]*\\': BACKSLASHES,
    "[“”„‘’]": "It has curly quotes, as a word processor writes them; TOML needs straight ones",
    "[\u00a0\u200b\u202f]": "It has a no-break or invisible space; type a plain one",
    r"=\s*-?[\d.,]+\s*%": 'A percentage needs quotes, as in "5%"',
    r"=\s*-?\d+,\d": "Numbers have a decimal point, and _ between thousands",
    "^```": "Remove the code fence",
    r"=\s*[^\W\d]": "Text needs quotes, and true and false are in lower case",
}


def read_toml(path: Path) -> dict[str, Any]:
    with naming_file(str(path)):
        data = read_bytes(path, MOST_MARKUP_BYTES)
        encoding = encoding_of(data)
        text = decode(data, encoding)
        if not encoding.startswith("utf") and re.search(r"(?m)^[^#\n]*[^\0-\x7f]", text):
            warn(f"{path}: it is not UTF-8, and is read as {encoding}; check its names and paths")
        try:
            return tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{error}{_hint(text, str(error))}") from error


def _hint(text: str, message: str) -> str:
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1 if number else -1][:1000]
    return next((f". {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
