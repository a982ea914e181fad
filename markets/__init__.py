"""How prices move: market models, their pricing dynamics, and replayed history."""

from markets.core.errors import InputError, InputWarning
from markets.core.estimators import Ewma, Trailing
from markets.core.quote import Quote

__all__ = ["Ewma", "InputError", "InputWarning", "Quote", "Trailing"]
