"""What all policies' keys share."""

from abc import abstractmethod

from policies.liability import Policy
from runs.scenario.section import Positive, Section
from runs.scenario.setting import Setting


class PolicyKeys(Section):
    type: str
    term: Positive

    @abstractmethod
    def build(self, setting: Setting) -> Policy: ...
