"""A market that is a model: it gives both paths and the dynamics to value them by."""

from markets.core.dynamics import Dynamics
from markets.core.market import Market


class Model(Market, Dynamics):
    """Its paths follow the same law that it values by."""

    @property
    def dynamics(self) -> Dynamics:
        return self
