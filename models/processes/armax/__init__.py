"""A panel of ARMAX series with breaks or regimes in the intercept, after Mahosenaho (2020). For each unit,

    y[t] = intercept[regimes[t]] + level[t] + Σ ar[i] y[t-i] + Σ effect[j] indicators[t,j] + e[t] + Σ ma[k] e[t-k]
    e[t] ~ Normal(0, variance · weight[t] · common_weight[t] · exp(log_volatility[t]))
    level[t] ~ Normal(0, break_variance) where breaks[t] is one, and is level[t-1] elsewhere

Given the rest, this is a linear regression whose residual is the level plus a moving average. `ma_filter` is the Kalman
filter of that residual, on which the likelihood and all the samplers here are built.
"""
