"""What happens, in order: the SimPy loop, its events and the ledger.

Simulations are run through `runs`, so this package offers no names of its own.
"""

__all__: list[str] = []
