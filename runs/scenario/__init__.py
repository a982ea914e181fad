"""The scenario schema. Each section checks its own keys, and builds the object they describe."""
