"""What is owed, and what that is worth: mortality, contracts, books and their reserves.

Policies are described in a scenario, unless they are a `Payoff` or a `Product` of the user's own.
"""

from policies.life.own_product import Product
from policies.life.payoff import Payoff

__all__ = ["Payoff", "Product"]
