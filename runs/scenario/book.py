"""The entries of `policies`, and the model points that they stand for."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, ValidationInfo

from markets.core.errors import naming
from policies.liability import Policy
from policies.life.contract import Contract
from policies.policy_columns import PolicyColumns
from runs.scenario.files import names_file
from runs.scenario.model_points.keys import PointsKeys
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import choose
from runs.scenario.setting import Setting


def _entry(given: Any, info: ValidationInfo) -> Any:
    if names_file(given):
        given = {"file": given}
    if isinstance(given, PointsKeys) or (isinstance(given, dict) and "file" in given):
        return PointsKeys.model_validate(given, context=info.context)
    if isinstance(given, dict) and isinstance(given.get("type"), str):
        given = given | {"type": given["type"].lower()}  # Users write GMAB and GLWB.
    return choose(PolicyKeys, "type", given, info.context)


Entry = Annotated[PolicyKeys | PointsKeys, BeforeValidator(_entry)]


def build_policies(entries: Sequence[Entry], setting: Setting) -> list[Sequence[Policy]]:
    """Those of each entry. A table's are in the order of its rows."""
    policies: list[Sequence[Policy]] = []
    for index, entry in enumerate(entries):
        with naming(f"policies.{index}"), setting.unit_warnings.under(f"policies.{index}"):
            if isinstance(entry, PointsKeys):
                from runs.scenario.model_points.cohorts import (
                    build_cohorts,  # The table reader loads slowly.
                )

                policies.append(build_cohorts(entry, setting))
            else:
                policies.append(entry.points(setting))
                setting.unit_warnings.check_policy(entry)
    return [priced(each, setting) for each in policies]


def priced(policies: Sequence[Policy], setting: Setting) -> PolicyColumns:
    """The policies, with the model by which any interim values and budgets are priced. It is added
    after they are read, since a table is read once for many markets."""
    columns = PolicyColumns.of(policies)
    if not (setting.option_pricing and any(map(_needs_prices, columns.forms))):
        return columns
    pricing = setting.option_pricing()
    return columns.changed(lambda p: p.with_account(pricing=pricing) if _needs_prices(p) else p)


def _needs_prices(policy: Policy) -> bool:
    return isinstance(policy, Contract) and any(each.needs_prices for each in policy.segments)
