"""Reads option chains, and tables of implied volatilities by term and strike."""
