"""The switching local trend of Meijer (2023), a linear Gaussian state space model for each unit and cluster.

A unit whose label at period t is k has the outcome ::

    y[t] = level[k] + slope[k] * t + path[t, k] + a[t, k] + Normal(0, noise_variance[k])

Its deviations from the cluster's level and slope move whether or not it is in that cluster ::

    a[t + 1, k] = reversion[k] * a[t, k] + b[t, k] + Normal(0, level_variance[k])
    b[t + 1, k] = damping[k] * b[t, k] + Normal(0, slope_variance[k])

They start with the variances ``level_spread[k]`` and ``slope_spread[k]``. The outcomes that share one path of (a, b)
are a *series*: all those of a unit in a cluster or, if states start afresh on each entry, those of one spell there.

Given the labels, `kalman` filters, `smoothing` draws the states, and `sufficient` serves the moves of the parameters.
`label_moves` draws the labels. `enumeration` sums over all their paths, and `mixture_filter` over the likeliest.
"""
