"""What all policies' keys share."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from policies.liability import Policy
from runs.scenario.section import Positive, Section
from runs.scenario.setting import Setting

MOST_YEARS = 10_000


class PolicyKeys(Section):
    type: str
    term: Annotated[Positive, Field(le=MOST_YEARS)]

    @abstractmethod
    def build(self, setting: Setting) -> Policy: ...
