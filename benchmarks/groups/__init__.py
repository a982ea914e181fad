"""One module for each group, with a generator `measure` of rows."""
