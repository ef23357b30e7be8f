"""A hierarchical logit written as any PyMC user would, with the Gibbs plan against NUTS."""

from functools import partial

import numpy as np
import pymc as pm
from scipy.special import expit

import inference
from benchmarks.measuring import at_least, draws_a_second, report

ROWS, GROUPS, COVARIATES = 100_000, 1_000, 5
NAMES = ["a", "b", "spread", "effect"]


def logit(centred: bool) -> pm.Model:
    rng = np.random.default_rng(0)
    x, group = rng.normal(size=(ROWS, COVARIATES)), rng.integers(GROUPS, size=ROWS)
    chance = expit(-0.5 + x @ rng.normal(0, 0.5, COVARIATES) + rng.normal(0, 0.7, GROUPS)[group])
    with pm.Model() as model:
        a, b, spread = pm.Normal("a", 0, 2), pm.Normal("b", 0, 2, shape=COVARIATES), pm.HalfNormal("spread")
        if centred:
            effect = pm.Normal("effect", 0, spread, shape=GROUPS)
        else:
            effect = pm.Deterministic("effect", spread * pm.Normal("standard", shape=GROUPS))
        pm.Bernoulli("y", logit_p=a + x @ b + effect[group], observed=rng.random(ROWS) < chance)
    return model


def main() -> None:
    ours, loose = (
        draws_a_second(partial(inference.sample, logit(centred)), NAMES) for centred in (True, False)
    )
    nuts = max(draws_a_second(partial(pm.sample, model=logit(centred)), NAMES) for centred in (True, False))
    report(
        "Ordinary logit: against NUTS",
        f"{ROWS:,} simulated rows, {GROUPS:,} groups with a half-normal spread, and {COVARIATES} covariates. "
        "One chain of 500 + 1,000 draws, and the least ESS of all parameters. "
        "NUTS gets the better of its centred and non-centred forms.",
        [
            ("Effective draws a second", f"{ours:.1f}", ""),
            ("Times those of NUTS", f"{ours / nuts:.1f}", at_least(ours / nuts, 5)),
            ("The same when our graph is non-centred", f"{loose / nuts:.1f}", ""),
        ],
    )


if __name__ == "__main__":
    main()
