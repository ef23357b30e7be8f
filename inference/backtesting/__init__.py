"""Backtests: refit on expanding windows, and score each forecast."""
