"""What a book costs if it is not hedged: its distribution, and the classical premiums."""
