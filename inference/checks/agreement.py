"""Each step's conditional against the graph's logp."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm

from inference.checks.result import Check
from inference.checks.simulator import simulating
from inference.sampling.plan import gibbs_steps
from inference.steps import GibbsStep
from models.graph.expression import Expression, Point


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
        plan, rvs = steps(model), model.free_RVs
        terms = [model.logp(), *model.logp(rvs, sum=False), *model.logp(rvs, sum=False, jacobian=False)]
        evaluate = Expression([each.sum() for each in terms])

        def logp(point: Point, step: GibbsStep) -> float:
            """On the natural scale of the step's variables, with the others held still on their transformed one."""
            total, *own = evaluate(point)
            jacobians = np.subtract(own[: len(rvs)], own[len(rvs) :])
            return float(total - jacobians[[model.rvs_to_values[rv] in step.vars for rv in rvs]].sum())

        if not plan:
            raise ValueError("the model has no Gibbs step to check")
        for pair in range(pairs):
            point, other = simulator.prior_point(), simulator.prior_point()
            simulator.redraw_data(point)
            for step in plan:
                moved = {**point, **{name: other[name] for name in step.var_names}}
                expected = logp(moved, step) - logp(point, step)
                found = step.log_conditional(moved) - step.log_conditional(point)
                error = 0.0 if found == expected else (found - expected) / max(1, abs(expected))
                errors[f"{type(step).__name__}({', '.join(step.var_names)}), pair {pair}"] = error
    # PyTensor stores a literal such as 0.5 in single precision, and takes its logarithm there.
    return Check("agreement with the graph", errors, limit=1e-6)
