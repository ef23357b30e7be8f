"""What the income and earnings families share: who is in a panel, their covariates, and spells without income."""

# In words, for `--help`, which must not wait for PyMC.
NO_INCOME_PRIORS = {
    "no_income_coefficients": "Normal(0, 1), and Normal(logit of the share without income, 2.5) for intercepts; "
    "this and the next if some income is zero",
    "no_income_persistence": "Normal(0, 2.5)",
}
