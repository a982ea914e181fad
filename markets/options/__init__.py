"""Options as the market quotes them: chains of implied volatilities, and their prices."""
