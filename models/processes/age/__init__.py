"""Shares of household positions, as log-odds that follow trends by age and birth cohort.

At each node of a binary tree over the positions, the people of one sex, age and time split binomially. As in Keilman
and van Duin (2014), the log-odds of men are ``product + ratio`` and those of women ``product - ratio``. Each of
these two parts is a surface x over ages a and times t, a ``step`` of years apart:

    x[a, t] = r[a, t] + basis[a, t] @ cohort,           r[a, 0] ~ Normal(0, start_sd²)
    r[a, t] - r[a, t-1] = loading[a] u[a, t],           loading[a] = exp(tilt line[a] + bend curve[a])
    u[a, t] = c u[a-1, t] + sqrt(1 - c²) (drift[a, t] + shock[a, t]),    c = correlation^(years between the ages / 5)
    shock[a, t] ~ Normal(0, step shock_sd² turbulence[t])

The drift is a stationary AR(1) in time, with the coefficient damping^step and the standard deviation step drift_sd.
It is always integrated out. A node's two parts share their turbulence, and nodes are independent of one another.

`distribution` and `nested_binomial` are the PyMC side. The sampler starts at `surfaces` and `parameters`.
"""
