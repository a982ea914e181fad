"""The keys that only a table of model points has, turned into those of a policy."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from markets.core.errors import InputError
from policies.life.dates import years_between
from runs.files.findings import RELEASE

STANDS_FOR = {
    "issue_age": "age",
    "issue_term": "term",
    "issue_date": "duration",
    "birth_date": "age",
    "maturity_date": "term",
    "second_issue_age": "second_age",
    "second_birth_date": "second_age",
}


class KeyFaultError(InputError):
    """A fault in one of a row's keys."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(text)
        self.key = key


def from_dates(
    given: dict[str, Any], cells: Mapping[str, Any], today: date | None, release: int
) -> None:
    """Replace dates, and the age and term at issue, by today's age, term and duration."""
    for key in ("age", "second_age", "term", "duration"):
        forms = [key, *(other for other, meant in STANDS_FOR.items() if meant == key)]
        if own := [form for form in forms if form in cells]:  # A cell comes before any default.
            for form in set(forms) - set(own):
                given.pop(form, None)
        own = own or [form for form in forms[1:] if form in given]
        if len(own) > 1:
            raise KeyFaultError(own[1], f"give {own[0]} or {own[1]}, not both")
    dated = [key for key in STANDS_FOR if key.endswith("_date") and key in given]
    dates = {key: _date(key, given.pop(key)) for key in dated}
    # All of a policy's times are counted in one calendar: that of its own monthly dates.
    due_day = dates["issue_date"].day if "issue_date" in dates else None
    for key, day in dates.items():
        if today is None:
            raise KeyFaultError(key, f"{key} needs the key valuation_date")
        given[STANDS_FOR[key]] = _years(key, day, today, due_day, release)
    for key, sign in (("issue_age", 1), ("second_issue_age", 1), ("issue_term", -1)):
        if key in given:
            given[STANDS_FOR[key]] = _number(given, key) + sign * _number(given, "duration")
            del given[key]
            if sign < 0 and given["term"] <= 0:
                raise KeyFaultError(key, "the policy has ended: its duration is as long")


def without_absent_life(given: dict[str, Any], cells: Mapping[str, Any]) -> None:
    """A row on one life has no second age, or one of 0. It takes no default `second_mortality`."""
    for key in ("second_age", "second_issue_age"):
        if given.get(key) == 0:
            del given[key]
    second = any(STANDS_FOR.get(key, key) == "second_age" for key in given)
    if not second and "second_mortality" not in cells:
        given.pop("second_mortality", None)


def from_holdings(given: dict[str, Any]) -> None:
    """Replace amounts by index or fund, `fund.NAME`, by their sum and their shares of it."""
    if not isinstance(held := given.get("fund"), dict):
        return
    amounts = {f"fund.{name}": amount for name, amount in held.items()}
    for key in amounts:
        if _number(amounts, key) < 0:
            raise KeyFaultError(key, f"must be zero or more, not {amounts[key]}")
    given["fund"] = total = math.fsum(held.values())
    if total:
        given["allocation"] = {name: amount / total for name, amount in held.items()}


def _years(key: str, day: date, today: date, due_day: int | None, release: int) -> float:
    if release < RELEASE:
        due_day = 1  # No month is too short for it, so every day counts as itself.
    if key == "maturity_date":
        if (left := years_between(today, day, due_day)) <= 0:
            raise KeyFaultError(key, f"the policy has ended: {day} is not after valuation_date")
        return left
    if day > today:
        raise KeyFaultError(key, f"{day} is after valuation_date")
    if release == 1:
        return round((today - day).days * 12 / 365.25) / 12
    return years_between(day, today, due_day)


def _date(key: str, given: Any) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise KeyFaultError(key, f"must be a date, not {given!r}") from None


def _number(given: Mapping[str, Any], key: str) -> float:
    value = given.get(key, 0)
    if type(value) not in (int, float):
        raise KeyFaultError(key, f"must be a number, not {value!r}")
    return float(value)
