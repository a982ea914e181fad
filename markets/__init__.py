"""How prices move: market models, their pricing dynamics, and replayed history."""

from markets.core.errors import InputError, InputWarning
from markets.core.estimators import Ewma, Trailing
from markets.core.quote import Quote
from markets.instruments.own import Derivative
from markets.sources.own import MarketModel

__all__ = ["Derivative", "Ewma", "InputError", "InputWarning", "MarketModel", "Quote", "Trailing"]
