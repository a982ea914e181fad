"""What every section of a scenario shares: the choice among its kinds, and moments in time."""

import difflib
import importlib
import math
import pkgutil
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from markets.core.errors import suggestion
from markets.core.keys import Section


@cache
def choices(base: type[Section], key: str) -> dict[str, type[Section]]:
    """The subclasses in the package of `base`, by the `Literal` values of their field `key`."""
    package = importlib.import_module(base.__module__.rpartition(".")[0])
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")
    found: dict[str, type[Section]] = {}
    pending = base.__subclasses__()
    for kind in pending:
        pending.extend(kind.__subclasses__())
        for name in get_args(kind.model_fields[key].annotation):
            found.setdefault(name, kind)
    return dict(sorted(found.items()))


def in_files(kinds: Iterable[str]) -> list[str]:
    """Those that a file may choose. It can name no code, so "python" is none."""
    return [name for name in kinds if not name.startswith("python")]


def choose(base: type[Section], key: str, given: Any, context: Any) -> Any:
    """Validate a table as the subclass that its `key` names."""
    if isinstance(given, base):
        return given
    if not isinstance(given, dict):
        raise ValueError(f"a table of keys is needed here, not {given!r}")
    kinds = choices(base, key)
    known = in_files(kinds)
    if key not in given:
        typed = difflib.get_close_matches(key, list(given), n=1, cutoff=0.75)
        hint = f" ({typed[0]!r} is unknown)" if typed else ""
        raise ValueError(f"the key {key!r} is missing{hint}; it is one of {', '.join(known)}")
    if not isinstance(given[key], str) or given[key] not in kinds:
        raise ValueError(f"unknown {key} {given[key]!r}; {suggestion(given[key], known)}")
    return kinds[given[key]].model_validate(given, context=context)


def one_of(base: type[Section], key: str) -> BeforeValidator:
    def validate(given: Any, info: ValidationInfo) -> Any:
        return choose(base, key, given, info.context)

    return BeforeValidator(validate)


def _moment(given: Any) -> float | date:
    if isinstance(given, date) and not isinstance(given, datetime):
        return given
    if type(given) in (int, float) and 0 <= given < math.inf:
        return float(given)
    try:
        return date.fromisoformat(given)
    except (TypeError, ValueError):
        raise ValueError(f"must be years from the start, or a date, not {given!r}") from None


Moment = Annotated[Any, PlainValidator(_moment)]
"""Years from the start or, on a history, a date."""


def _cte(given: Any) -> Any:
    return "expected_shortfall" if given in ("cte", "CTE") else given


CTE_ALLOWED = BeforeValidator(_cte)
"""The conditional tail expectation is an actuary's name for the expected shortfall."""
