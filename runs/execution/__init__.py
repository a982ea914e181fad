"""Runs a simulation's batches, here or on several processes, into a results folder."""
