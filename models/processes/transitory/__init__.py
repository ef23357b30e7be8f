"""Transitory shocks to the level of a series."""
