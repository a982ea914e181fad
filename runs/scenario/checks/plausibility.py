"""Finds numbers that look like percentages written without their sign, as in `lapse = 5`."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from markets.core.keys import Section, Yearly

Steps = tuple[int | str, ...]
"""The way from a section to one of its values: keys, and places in lists."""

_YEARLY = {
    "hazard": 1.0,
    "by_policy_year": 1.0,
    "improvement": 0.2,
    "fee": 0.1,
    "rider_fee": 0.1,
    "withdrawal_rate": 0.5,
    "variance": 1.0,
    "long_run_variance": 1.0,
}
_PLAIN = {
    "cost": 0.05,
    "move": 1.0,
    "multiplier": 10.0,
    "surrender_charge": 1.0,
    "moneyness": 10.0,
    "jump_mean": 1.0,
    "jump_volatility": 2.0,
    "jump_up": 1.0,
    "jump_down": 1.0,
    "up": 2.0,
}
"""By key, the least size that is more likely a slip than meant. A key's type may set one too."""

_QUICKEST_RECOVERY = 12.0
"""Unlike other transitions, recoveries may well come several times a year."""


def doubts(section: Section, steps: Steps = ()) -> Iterator[tuple[Steps, str]]:
    """Each doubtful number that was given, at any depth, with the words to follow its key."""
    named = section.model_fields_set
    values = vars(section)
    for name, (key, limit, unit) in _limits(type(section)).items():
        if name not in named or isinstance(values[name], str | int):
            continue
        if isinstance(values[name], float) and not (limit and abs(values[name]) >= limit):
            continue
        least = _QUICKEST_RECOVERY if (*steps[-1:], key) == ("recovery", "hazard") else limit
        for place, value in _leaves(values[name], (*steps, key)):
            if isinstance(value, Section):
                yield from doubts(value, place)
            elif isinstance(value, float) and least and abs(value) >= least:
                if place[-1] == 0 and _in_pairs(type(section).model_fields[name].annotation):
                    continue  # It is the pair's time, in years.
                advice = f'for {value:g}% write {value / 100:g} or "{value:g}%"'
                if key == "moneyness":  # It is a plain ratio, and takes no percent sign.
                    advice = advice.partition(" or ")[0]
                yield place, f"= {value:g} means {100 * value:g}%{unit}; {advice}"


def _leaves(value: Any, steps: Steps) -> Iterator[tuple[Steps, Any]]:
    if isinstance(value, dict | tuple):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(item, (*steps, step))
    else:
        yield steps, value


@cache
def _limits(kind: type[Section]) -> dict[str, tuple[str, float | None, str]]:
    """By field, its key, its limit if it has one, and the words for its unit."""
    found = {}
    for name, field in kind.model_fields.items():
        key = field.alias or name
        yearly = _YEARLY.get(key) or min(_typed(field.annotation, *field.metadata), default=None)
        plain = None if key in getattr(kind, "amounts", ()) else _PLAIN.get(key)
        found[name] = (key, yearly, " a year") if yearly else (key, plain, "")
    return found


def _typed(*annotations: Any) -> Iterator[float]:
    for each in annotations:
        if isinstance(check := getattr(each, "func", None), Yearly):
            yield check.limit
        yield from _typed(*get_args(each))


def _in_pairs(annotation: Any) -> bool:
    """Whether a key takes pairs, such as [time, value], at any depth."""
    inner = get_args(annotation)
    if get_origin(annotation) is tuple and len(inner) == 2 and inner[1] is not ...:
        return True
    return any(map(_in_pairs, inner[:1] if get_origin(annotation) is Annotated else inner))
