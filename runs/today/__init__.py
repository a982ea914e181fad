"""Today's risk and trades: a book's Greeks, its shocks, and what a hedger should trade."""
