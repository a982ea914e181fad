"""What is owed, and what that is worth: mortality, contracts, books and their reserves.

Policies are described in a scenario, so this package offers no names of its own.
"""

__all__: list[str] = []
