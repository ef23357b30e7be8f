"""Error components: each unit's values are a lasting effect, an AR(1) state and noise.

    y[i, t] = effect[i] + state[i, t] + noise[i, t]      noise ~ N(0, noise_variance[i] noise_weight[i, t])
    state[i, t] = slope[i] state[i, t - 1] + shock       shock ~ N(0, shock_variance[i] shock_weight[i, t])
    state[i, first] ~ N(0, start_variance[i])            effect[i] ~ N(loading[i] state[i, first], effect_variance[i])

This is the model of earnings in Chamberlain and Hirano (1999). `regional_scores` adds a national path to it.
"""
