"""Numerical building blocks that know no model: arrays and a generator in, arrays out."""
