"""How prices move: market models, their pricing dynamics, and replayed history."""

from markets.errors import InputError, InputWarning
from markets.estimators import Ewma, Trailing
from markets.quote import Quote

__all__ = ["Ewma", "InputError", "InputWarning", "Quote", "Trailing"]
