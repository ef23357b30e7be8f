"""Switching regressions. An observation in period t whose label is k follows ::

    y = design @ coefficients[k] + path[t, k] + offset + Normal(0, variance[k])

With labels from a Markov chain, this is a hidden Markov model.
"""
