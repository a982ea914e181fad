"""Readers of lists: claims, fund maps, deaths and lapses, and positions."""
