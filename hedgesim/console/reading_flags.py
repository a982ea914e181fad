"""The flags that say how to read a file, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Command = Callable[..., None]

_SERIES = ("prices", "rates", "curves", "volatility", "options")
_FLAGS: dict[str, tuple[Any, str, str, tuple[str, ...]]] = {
    # The key: its type, metavar and help, and the kinds of file that have it, if not all do.
    "column": (str, "NAME", "The column to read, by name or number.", ()),
    "holds": (str, "WHAT", "What its numbers are, such as returns.", ()),
    "unit": (str, "UNIT", "fraction, percent, per-mille, basis-points or per-100000.", ()),
    "where": (list[str], "COLUMN=TEXT", "Read only the rows that have this text.", ()),
    "date_column": (str, "NAME", "The column of dates.", _SERIES),
    "date_format": (str, "FORM", "day-first, month-first, year-first, or as %d/%m/%Y.", _SERIES),
    "date": (str, "DAY", "The day of curves or of options, as 2008-12-31.", ("curves", "options")),
    "spot": (float, "PRICE", "The price of the options' underlying.", ("options",)),
    "rate": (float, "RATE", "The rate, for options that give no forwards.", ("options",)),
    "dividend_yield": (float, "RATE", "The dividend yield, for the same.", ("options",)),
    "columns": (list[str], "ROLE=NAME", "A column of options, as strike=K.", ("options",)),
    "compounding": (str, "HOW", "continuous, yearly, half-yearly or quarterly.", ("curves",)),
    "year": (int, "YEAR", "The year of a life table that has several.", ("mortality",)),
    "table": (int, "N", "The table of an SOA file that has several.", ("mortality",)),
    "age_column": (str, "NAME", "The column of ages.", ("mortality",)),
    "ages": (str, "WHICH", "A select table's rows: issue or attained.", ("mortality",)),
    "sheet": (str, "NAME", "The sheet of a workbook, by name or number.", ()),
    "header": (int, "LINE", "The line that names the columns.", ()),
    "separator": (str, "SIGN", "A sign, or tab, spaces, wide-spaces or none.", ()),
    "decimal": (str, "MARK", "The decimal mark: . or ,", ()),
    "encoding": (str, "NAME", "Such as utf-8 or cp1250.", ()),
}


def reading_flags(*kinds: str, but: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Gives a command the flags for these kinds of file, in place of its parameter `reading`.

    `reading` then gets those that were given, as the keys of a scenario. Those in `but` are
    left out.
    """
    flags = [
        inspect.Parameter(
            key,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, typer.Option(_flag(key), metavar=metavar, help=text)],
        )
        for key, (kind, metavar, text, only) in _FLAGS.items()
        if key not in but and (not only or set(only) & set(kinds))
    ]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def flagged(**given: Any) -> None:
            values = {flag.name: given.pop(flag.name) for flag in flags}
            reading = {key: value for key, value in values.items() if value not in (None, [])}
            for key in reading.keys() & {"where", "columns"}:
                reading[key] = dict(pair.partition("=")[::2] for pair in reading[key])
            command(**given, reading=reading)

        own = inspect.signature(command).parameters
        parameters = [*(each for name, each in own.items() if name != "reading"), *flags]
        flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        flagged.__annotations__ = {each.name: each.annotation for each in parameters}
        return flagged

    return decorate


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"
