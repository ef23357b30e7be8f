"""Forecasts from a graph: its tensors at each posterior draw, carried on into the future."""
