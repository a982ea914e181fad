"""From a table of model points to policies."""
