"""The reference of scenario keys. A key is listed once, under the class that declares it."""

import json
import re
from typing import Any

from tools.reference.forms import DATE, FAMILIES, PERCENTAGE, RATIO, Form
from tools.reference.keys import Key, Table, keys_of, kinds, lineage, tables
from tools.reference.markdown import one_line, page, table
from tools.site import anchor

_PAGES = {
    "files": ("Keys of files", r"files|experience"),
    "markets": ("Keys of markets", r"markets|indices|stochastic_rates"),
    "claims": ("Keys of non-life policies", r"claim|covers|ruin"),
    "life": ("Keys of life policies", r"policies|mortality|model_points"),
    "instruments": ("Keys of instruments", r"instruments"),
    "hedgers": ("Keys of hedgers", r"criteria|basis|rebalance|information"),
    "stresses": ("Keys of stresses", r"stresses|shocks"),
    "scenario": ("Top-level keys", r""),
}
"""Each page's title, and the modules whose tables it has. The first that fits is taken. A page of
the same name, one folder up, explains them."""

_HEADINGS = {
    "ScenarioKeys": "The scenario",
    "MarketKeys": "Every market",
    "CurveKeys": "A model's rate",
    "SteadyKeys": "A model's drift",
    "DataKeys": "Paths from a file",
    "PricesKeys": "Historical prices",
    "ImpliedKeys": "Implied volatility",
    "UntradedKeys": "An untraded index",
    "IndexKeys": "A further index",
    "PolicyKeys": "Every policy",
    "ProductKeys": "Every life product",
    "AccountKeys": "Accounts",
    "_MaturingKeys": "Renewals",
    "_DeathKeys": "Death benefits",
    "_RiderKeys": "Living benefits",
    "DynamicKeys": "Dynamic lapses",
    "SegmentKeys": "A segment",
    "DeathBaseKeys": "A death base",
    "DeathBenefitKeys": "A death benefit of its own",
    "LawKeys": "An intensity",
    "PointsKeys": "A table of model points",
    "DatedExtracts": "One file of extracts",
    "RollForwardKeys": "The roll-forward",
    "MovesFile": "A file of experience",
    "_ArrivingKeys": "Every non-life policy",
    "_SizedKeys": "Severity",
    "_FamilyKeys": "Shape",
    "ProcessKeys": "Shared claims",
    "ArrivalKeys": "Arrivals",
    "InstrumentKeys": "Every instrument",
    "OnIndexKeys": "On an index",
    "HedgerKeys": "Every hedger",
    "RuleKeys": "A rebalancing rule",
    "_Timed": "Timing",
    "_Lasting": "Duration",
    "SuddenKeys": "A sudden shock",
    "Named": "Every file",
    "Dialect": "Every table",
    "Reading": "Columns",
    "SeriesReading": "Dates",
    "CurvesReading": "Curves",
    "LifeReading": "Life tables",
    "PathsReading": "Paths",
    "MovesReading": "Experience",
    "File": "A file of values",
    "ScaleFile": "An improvement scale",
    "CurvesFile": "A file of curves",
    "PathsFile": "A file of paths",
    "IndexReading": "Volatility indexes",
    "IndexFile": "A file of volatility indexes",
    "ChainReading": "Option quotes",
    "ChainFile": "A file of option quotes",
}
"""Any other class goes by the names of its kind, or else by its own name."""

_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_WORDS = {"string": "text", "boolean": "true or false", "integer": "whole number", None: "any"}


def key_pages() -> dict[str, str]:
    listed = dict.fromkeys(each for table in tables() for each in (*_bases(table), table))
    return {
        name: page(
            f"# {title}",
            f"[Examples and explanations](../{name}.md) are on a page of their own. A type with % "
            'may also be a percentage in quotes, such as `"3%"`.',
            *(_section(each) for each in sorted(listed, key=_rank) if _home(each) == name),
        )
        for name, (title, _) in _PAGES.items()
    }


def _rank(keys: Table) -> int:
    """What the kinds of a family share comes first, then the kinds, and then the rest."""
    for family in FAMILIES:
        if issubclass(keys, family):
            return int(keys in kinds(family).values())
    return 2


def _home(keys: Table) -> str:
    return next(name for name, (_, words) in _PAGES.items() if re.search(words, keys.__module__))


def _heading(keys: Table) -> str:
    names = [name for family in FAMILIES for name, kind in kinds(family).items() if kind is keys]
    words = re.sub(r"(?<=.)[A-Z]", r" \g<0>", keys.__name__.strip("_").removesuffix("Keys"))
    return _HEADINGS.get(keys.__name__) or ", ".join(f"`{n}`" for n in names) or words.capitalize()


def _link(keys: Table, here: Table) -> str:
    file = "" if _home(keys) == _home(here) else f"{_home(keys)}.md"
    heading = _heading(keys)
    return f"[{heading[0].lower()}{heading[1:]}]({file}#{anchor(heading)})"


def _own(keys: Table) -> list[Key]:
    """A kind's heading says what the key that chooses it would."""
    chooser = [key for family, key in FAMILIES.items() if family in keys.__mro__[1:]]
    return [key for key in keys_of(keys) if key.owner is keys and key.name not in chooser]


def _bases(keys: Table) -> list[Table]:
    return [each for each in lineage(keys)[:0:-1] if _own(each)]


def _section(keys: Table) -> str:
    bases = ", ".join(_link(each, keys) for each in _bases(keys))
    rows = (
        [f"`{key.name}`", _type(key, keys), "needed" if key.needed else key.default, key.meaning]
        for key in _own(keys)
    )
    return page(
        f"## {_heading(keys)}",
        one_line(keys.__doc__),
        table(["Key", "Type", "Default", "Meaning"], rows),
        bases and f"It {'also ' * bool(_own(keys))}takes the keys of: {bases}.",
    )


def _type(key: Key, here: Table) -> str:
    if FAMILIES.get(here) == key.name:
        return ", ".join(
            f"[`{name}`]{_link(kind, here).rpartition(']')[2]}"
            for name, kind in kinds(here).items()
        )
    links = {each.__name__: _link(each, here).replace("[every ", "[any ") for each in key.tables}
    return _words(key.form, links)


def _words(form: Form, links: dict[str, str]) -> str:
    """A form as a reader would say it."""
    match form:
        case {"anyOf": [*first, {"type": "array", "items": items}]} if _same(first, items):
            return f"{_words(items, links)}, or a list of them"
        case {"anyOf": [{"type": "string"}, {"type": "integer"}]}:
            return "name"
        case {"anyOf": forms}:
            plain = [each for each in forms if each != PERCENTAGE]
            if len(plain) < len(forms):
                plain[0] = plain[0] | {"type": "number or %"}
            named = all("enum" in each for each in plain)  # The others are other spellings.
            return "; or ".join(_words(each, links) for each in plain[: 1 if named else None])
        case {"$ref": name}:
            return links[name.rpartition("/")[2].removeprefix("Any")]
        case {"enum": values}:
            return ", ".join(f"`{json.dumps(value)}`" for value in values)
        case {"type": "array", "items": [*_]}:
            return "pair of numbers"
        case {"type": "array", "items": {"type": "array", "items": [*_]}}:
            return "list of pairs"
        case {"type": "array", "items": items}:
            return f"list ({_words(items, links)})"
        case {"type": "object", "additionalProperties": values}:
            inner = next((each for each in values.get("anyOf", []) if "$ref" in each), values)
            return f"table by name ({_words(inner, links)})" if "$ref" in inner else "table"
    if form in (DATE, RATIO):
        return "date" if form == DATE else "ratio"
    bounds = [f"{sign} {form[word]:,.13g}" for word, sign in _BOUNDS.items() if word in form]
    kind: Any = form.get("type")
    return f"{_WORDS.get(kind, kind)} {', '.join(bounds)}".strip()


def _same(forms: list[Form], items: Any) -> bool:
    return isinstance(items, dict) and forms == items.get("anyOf", [items])
