"""Stochastic volatility (Taylor, 1986): the log of a variance factor is a stationary autoregression about zero.

    path[t] ~ Normal(persistence · path[t-1], variance),   path[0] ~ Normal(0, variance / (1 - persistence²))

The persistence and the variance together are called the path's law.
"""
