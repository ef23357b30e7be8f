"""Transitory shocks to the level of a series, which leave a gap that dies away::

    gap[n,t]   = decay * gap[n,t-1] + outbreak[t] * common_shock[t] + shock[n,t]
    shock[n,t] ~ Normal(0, variance known[n,t] + own_sd[n,k]²), where the size k has the chances own_chance
    known[n,t] = outbreak_sd[n,t]² + aftershock² * known[n,t-1]

The changes of the gap add to the growth of an underlying process, and stay out of its dynamics.
"""
