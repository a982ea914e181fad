"""The entries of `policies`, and the model points that they stand for."""

from collections.abc import Sequence
from typing import Annotated

from policies.liability import Policy
from runs.scenario.policies.base import PolicyKeys
from runs.scenario.section import naming, one_of
from runs.scenario.setting import Setting

Entry = Annotated[PolicyKeys, one_of(PolicyKeys, "type")]


def build_policies(entries: Sequence[Entry], setting: Setting) -> tuple[Policy, ...]:
    policies = []
    for index, entry in enumerate(entries):
        with naming(f"policies.{index}"):
            policies.append(entry.build(setting))
    return tuple(policies)
