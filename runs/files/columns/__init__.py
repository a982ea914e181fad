"""What a table's columns hold: dates, numbers, maturities and their units."""
