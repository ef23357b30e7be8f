"""Kernels of ARMAX panels with breaks, regimes and volatility."""
