"""Payments that depend on no path, each at Black and Scholes's price for its own term and strike.

`dues` lists what a life is expected to be paid, and `strip` prices that list. Where all is due at
the term, `at_term` does the same on many paths at once.
"""
