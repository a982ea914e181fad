"""Implied volatilities of every term and strike, on each day of a history."""
