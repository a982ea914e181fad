"""The keys of index-linked annuities."""

from typing import Annotated, Any, Literal

from pydantic import Field

from markets.core.errors import require
from policies.liability import Policy
from policies.life import products
from policies.life.living_benefits import WithdrawalRates, Withdrawals, withdrawal_guarantee
from runs.scenario.policies.crediting import CreditingKeys
from runs.scenario.policies.terms import AccountKeys
from runs.scenario.setting import Setting


class IndexLinkedKeys(Withdrawals, AccountKeys):
    """An account that is credited from an index, and paid at death, at surrender or at the term.
    Within a segment a RILA pays its interim value. An FIA cannot lose, and pays its account at the
    last reset. With a `withdrawal_rate` it has a withdrawal guarantee, on the base `guarantee`."""

    type: Literal["rila", "fia"]
    benefit: Literal["whole", "credits"] = "whole"
    """The book pays the "whole" account; or only the "credits", each to those who are in force when
    it is credited, and what a withdrawal guarantee adds. A negative credit is income."""
    crediting: CreditingKeys
    """How the account is credited."""
    withdrawal_rate: Annotated[WithdrawalRates | None, Field()] = None  # type: ignore[assignment]
    """The yearly share of the benefit base that is withdrawn, or a table of them by age. Default:
    no withdrawals."""

    def _usual_segment(self) -> dict[str, Any]:
        own: dict[str, Any] = {"floor": 0.0} if self.type == "fia" else {"interim": True}
        return super()._usual_segment() | own

    def build(self, setting: Setting) -> Policy:
        drawn = self.withdrawal_rate is not None
        terms = self.terms(setting, **({"deferral": self.deferral} if drawn else {}))
        require(
            self.type == "rila" or not any(each.terms.most_loss for each in terms.segments),
            'crediting.floor: an FIA cannot lose. Give a floor of 0 or more, or type = "RILA"',
        )
        if drawn:
            require(self.guarantee, "give guarantee, which is the benefit base")
            return withdrawal_guarantee(terms, self)
        for key, field in Withdrawals.model_fields.items():
            usual = getattr(self, key) in (None, field.default)
            require(usual, f"{key} needs withdrawal_rate")
        return products.endowment(terms)
