"""A hidden Markov model written as any PyMC user would, against NUTS with the states summed out."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import inference
from benchmarks.measuring import at_least, draws_a_second, report
from models.distributions import MarkovChain

PERIODS, STATES, SEEDS = 1_000, 3, 3
NAMES = ["transition", "mu", "noise"]


def hidden_markov(marginalised: bool, conjugate: bool) -> pm.Model:
    rng, means = np.random.default_rng(0), np.array([-2.0, 0, 2])
    moves, states = 0.05 + 0.85 * np.eye(STATES), [0]
    for _ in range(PERIODS - 1):
        states.append(rng.choice(STATES, p=moves[states[-1]]))
    y, initial = rng.normal(means[states], 0.8), np.full(STATES, 1 / STATES)
    with pm.Model() as model:
        transition = pm.Dirichlet("transition", 1 + 4 * np.eye(STATES))
        mu = pm.Normal("mu", means, 1)
        sigma = (
            pt.sqrt(pm.InverseGamma("noise", 2, 1, shape=STATES))
            if conjugate
            else pm.HalfNormal("noise", shape=STATES)
        )
        if not marginalised:
            s = MarkovChain("s", initial, transition, [PERIODS])
            pm.Normal("y", mu[s], sigma[s], observed=y)
            return model

        def forward(density: pt.TensorVariable, ahead: pt.TensorVariable, matrix: pt.TensorVariable) -> list:
            joint = ahead * density
            return [(joint / joint.sum()) @ matrix, pt.log(joint.sum())]

        densities = pt.exp(pm.logp(pm.Normal.dist(mu, sigma), y[:, None]))
        start = [pt.as_tensor(initial), None]
        pm.Potential("y", pytensor.scan(forward, densities, start, transition, return_updates=False)[1].sum())
    return model


def ratio(conjugate: bool, seed: int) -> float:
    ours = draws_a_second(partial(inference.sample, hidden_markov(False, conjugate)), NAMES, seed)
    nuts = partial(pm.sample, model=hidden_markov(True, conjugate), compile_kwargs={"mode": "NUMBA"})
    return ours / draws_a_second(nuts, NAMES, seed)


def main() -> None:
    rows = []
    for conjugate, prior in (
        (False, "half-normal scales, which go to NUTS"),
        (True, "inverse gamma variances"),
    ):
        least, median, most = np.quantile([ratio(conjugate, seed) for seed in range(SEEDS)], [0, 0.5, 1])
        measure = f"Effective draws a second, times those of NUTS, with {prior}"
        rows.append((measure, f"{median:.1f} ({least:.1f} to {most:.1f})", at_least(median, 10)))
    report(
        "Ordinary hidden Markov model: against NUTS",
        f"{STATES} states and {PERIODS:,} simulated periods. One chain of 500 + 1,000 draws and the least ESS of all parameters; "
        f"the median and range of {SEEDS} seeds. NUTS gets the forward algorithm, compiled by Numba, which beats C here.",
        rows,
    )


if __name__ == "__main__":
    main()
