"""The JSON Schema of a scenario file, for editors. It is of draft 7, which most of them read.

It knows each key and its forms. What depends on several keys at once is left to the program.
"""

import re

from runs.scenario.markets.base import MarketKeys
from runs.scenario.model_points.keys import PointsKeys, policy_keys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.root import ScenarioKeys
from tools.reference.forms import FAMILIES, TEXT, Form, any_of, reference
from tools.reference.keys import Key, Table, keys_of, kinds, tables

_BARE: dict[str, tuple[str | Form, ...]] = {
    "ArrivalKeys": ("process",),
    "ColumnKeys": ("column",),
    "CreditingKeys": ("segments",),
    "DistributionKeys": ("mean",),
    "DynamicKeys": ({"type": "boolean"},),
    "ImpliedKeys": ("constant", TEXT),
    "InformationKeys": ("when",),
    "LapseKeys": ({"type": "number", "minimum": 0}, {"type": "array"}, TEXT),
    "LawKeys": ("hazard", "law", "by_policy_year", TEXT),
    "Named": (TEXT,),
    "PointsKeys": (TEXT,),
    "RuleKeys": ("when", "per_year"),
    "CovarianceKeys": ({"enum": ["trailing", "ewma"]},),
    "VolatilityKeys": ("constant", {"enum": ["trailing", "ewma", "implied"]}),
    "_Timed": ("size",),
    **dict.fromkeys(("BasisKeys", "HedgerKeys", "ScenarioKeys", "StressKeys", "Section"), ()),
}
"""By the class that has an `expand`: what may stand for its table, as a form or as a key's name."""


def bare_forms(table: Table) -> list[Form]:
    owner = next(each for each in table.__mro__ if "expand" in vars(each)).__name__
    if owner not in _BARE:
        raise LookupError(f"{__name__} must say what short forms {owner}.expand takes")
    forms = {key.name: key.form for key in keys_of(table)}
    chosen = (forms.get(each) if isinstance(each, str) else each for each in _BARE[owner])
    return [form for form in chosen if form]


def scenario_schema() -> Form:
    definitions: dict[str, Form] = {}
    for table in tables():
        if table in FAMILIES:
            definitions[f"Any{table.__name__}"] = _family(table)
        elif table is not ScenarioKeys:
            definitions[table.__name__] = any_of(_table(table), *bare_forms(table))
        for key in keys_of(table):
            definitions[_name(key)] = _described(key)
    definitions["BasisKeys"] = _basis(definitions["BasisKeys"])
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A hedgesim scenario",
        **_table(ScenarioKeys),
        "definitions": dict(sorted(definitions.items())),
    }


def _name(key: Key) -> str:
    return f"{key.owner.__name__}.{key.name}"


def _described(key: Key) -> Form:
    form: Form = {"allOf": [key.form]} if "$ref" in key.form else key.form
    if issubclass(key.owner, PolicyKeys) and key.name == "type" and "enum" in form:
        form = _named(PolicyKeys, form["enum"])
    default = f" Default: {key.default}." if key.default else ""
    return {"description": key.meaning + default, **form}


def _named(family: Table, names: list[str]) -> Form:
    """A policy's type may be in any letter case."""
    if family is not PolicyKeys:
        return {"enum": names}
    either = (re.sub("[a-z]", lambda sign: f"[{sign[0]}{sign[0].upper()}]", each) for each in names)
    return any_of({"enum": names}, TEXT | {"pattern": f"^({'|'.join(either)})$"})


def _table(table: Table) -> Form:
    keys = keys_of(table)
    defaults: Form = {name: {} for name in policy_keys()} if table is PointsKeys else {}
    defaults.pop("python_object", None)
    return {
        "type": "object",
        "properties": defaults | {key.name: reference(_name(key)) for key in keys},
        "required": [key.name for key in keys if key.needed],
        "additionalProperties": False,
    }


def _family(family: Table, kind_of: dict[Table, Form] | None = None) -> Form:
    """The kind is chosen by its key, so that an editor reports the faults of that kind alone."""
    key, names = FAMILIES[family], dict[Table, list[str]]()
    for name, kind in kinds(family).items():
        names.setdefault(kind, []).append(name)
    return {
        "type": "object",
        "properties": {key: _named(family, list(kinds(family)))},
        "required": [key],
        "allOf": [
            {
                "if": {"properties": {key: _named(family, each)}, "required": [key]},
                "then": kind_of[kind] if kind_of else reference(kind.__name__),
            }
            for kind, each in names.items()
        ],
    }


def _basis(own: Form) -> Form:
    """With `model`, a basis has that market's keys, and takes from the market what it omits."""
    mortality = {"mortality": own["properties"]["mortality"]}
    loose: dict[Table, Form] = {
        kind: _table(kind) | {"required": []} for kind in kinds(MarketKeys).values()
    }
    for form in loose.values():
        form["properties"] |= mortality
    return {"if": {"required": ["model"]}, "then": _family(MarketKeys, loose), "else": own}
