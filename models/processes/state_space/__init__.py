"""A panel of independent linear Gaussian state-space models::

    state[t] = transition @ state[t-1] + push + selection @ shocks[t]
    value[t] = design @ state[t] + noise[t]

Shocks and noise are independent normals. Every array may vary by unit and by period.
"""
