"""An oracle for any small graph: importance sampling from its prior, weighted by its own logp."""

import numpy as np

import inference
from inference.checks.simulator import simulating
from models.graph.expression import Expression
from tests.support.monte_carlo import importance_mean
from tests.support.oracles import assert_means, initial_point, run_step


def importance(model, held=None, count=5000):
    """What is compared of a point, its exact mean, and that mean's error. Variables that are ``held`` count as data."""
    held = held or {}
    names = [value.name for value in model.value_vars if value.name not in held]
    likelihood = Expression([model.logp([*model.observed_RVs, *(model[name] for name in held)])])

    def read(point):
        values = np.concatenate([np.arcsinh(point[name].astype(float)).ravel()[:6] for name in names])
        return np.append(values, values**2)

    with simulating(model, np.random.default_rng(1)) as simulator:
        points = [simulator.prior_point() | held for _ in range(count)]
    return read, *importance_mean(np.array([*map(read, points)]), [likelihood(each)[0] for each in points])


def assert_exact(model, step, exact, draws=3000):
    read, mean, error = exact
    assert_means(run_step(step, initial_point(model), draws, read), mean, error)


def step_of(model, name):
    return next(step for step in inference.gibbs_steps(model) if name in step.var_names)
