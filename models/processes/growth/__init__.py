"""Latent growth rates g with a drifting intercept c and a common factor, seen through moving sums::

value[n,t] = window @ g[n, t, t-1, ...] + noise[n,t]
g[n,t]     = c[n,t] + ar[n] @ g[n, t-1, ...] + effect[n] @ indicators[n,t] + loading[n] @ factor[t, t-1, ...] + e[n,t]
c[n,t]     = c[n,t-1] + drift[n,t]
var e[n,t] = variance[n] * exp(log_volatility[n,t]) * common_weight[t] * weight[n,t]
"""
