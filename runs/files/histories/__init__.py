"""Readers of dated prices, interest rates and implied volatilities."""
