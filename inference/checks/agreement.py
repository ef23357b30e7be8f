"""Each step's conditional against the graph's logp."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm

from inference.checks.result import Check
from inference.checks.simulator import simulating
from inference.sampling.plan import gibbs_steps
from inference.steps import GibbsStep
from models.graph.expression import Expression


def agreement(
    model: pm.Model,
    steps: Callable[[pm.Model], Sequence[GibbsStep]] = gibbs_steps,
    *,
    pairs: int = 3,
    seed: int = 0,
) -> Check:
    """Compare log-ratios at two values of a step's variables. The statistic is the relative error."""
    errors: dict[str, float] = {}
    with simulating(model, np.random.default_rng(seed)) as simulator:
        logp, plan = Expression([model.logp(jacobian=False)]), steps(model)
        if not plan:
            raise ValueError("the model has no Gibbs step to check")
        for pair in range(pairs):
            point, other = simulator.prior_point(), simulator.prior_point()
            simulator.redraw_data(point)
            for step in plan:
                moved = {**point, **{name: other[name] for name in step.var_names}}
                expected = float(logp(moved)[0] - logp(point)[0])
                found = step.log_conditional(moved) - step.log_conditional(point)
                error = 0.0 if found == expected else (found - expected) / max(1, abs(expected))
                errors[f"{type(step).__name__}({', '.join(step.var_names)}), pair {pair}"] = error
    # PyTensor stores a literal such as 0.5 in single precision, and takes its logarithm there.
    return Check("agreement with the graph", errors, limit=1e-6)
