"""Each step's conditional against the graph's logp."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext

import numpy as np
import pymc as pm
import pytensor
from pytensor.scalar.basic import autocast_float_as

from inference.checks.result import Check
from inference.checks.simulator import simulating
from inference.sampling.plan import gibbs_steps
from inference.steps import GibbsStep
from models.graph.expression import Expression, Point
from models.graph.terms import logp_terms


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
        # Under PyMC 5 a truncated normal's root of two is otherwise in single precision, which shows in its tail.
        with autocast_float_as("float64") if pytensor.config.cast_policy == "custom" else nullcontext():
            terms = [model.logp(), *logp_terms(model, rvs), *logp_terms(model, rvs, jacobian=False)]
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
    # A model's own literal, such as 0.5, is stored in single precision, and its logarithm is taken there.
    return Check("agreement with the graph", errors, limit=1e-6)
