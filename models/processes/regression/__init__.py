"""Switching regressions."""
