"""The criterion that is trained for a measure of risk, under the hedger's costs and calendar."""

from dataclasses import dataclass, field

from agents.basis import Valuation
from agents.criteria.basic import RiskMinimizing
from agents.criterion import Criterion
from agents.information import Information
from agents.learning.policy import Policy
from agents.view import View
from markets.core.kernels import Array
from policies.measures.risk import require_variance


@dataclass(frozen=True)
class Optimized(Criterion):
    """Holds what its `policy` has learned. Without one it holds its starting point, which is the
    risk-minimizing hedge. `training` has the figures of its validation."""

    policy: Policy | None = None
    training: dict[str, object] = field(default_factory=dict, compare=False)

    takes_covariance = False
    takes_new_policies = False

    def prepare(self, valuation: Valuation, information: Information) -> Criterion:
        require_variance(valuation.book, "optimized")
        return self

    def target(self, view: View) -> Array:
        return self.policy.positions(view) if self.policy else RiskMinimizing().target(view)

    def figures(self) -> dict[str, object]:
        shown = "objective", "start", "trained", "improved"
        return {"training": {key: self.training.get(key) for key in shown}}
