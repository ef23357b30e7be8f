"""An oracle for any small graph: importance sampling from its prior, weighted by its own logp."""

import numpy as np

import inference
from inference.checks.simulator import simulating
from models.graph.expression import Expression
from tests.support.moments import LEAST_ESS, importance_moments, importance_size
from tests.support.oracles import assert_marginals, initial_point, run_step


def importance(model, held=None, count=5000):
    """What is compared of a point, and then its exact moments. Variables that are ``held`` count as data.

    It draws ``count`` points from the prior, and up to four times more if their ESS is too small.
    """
    held = held or {}
    names = [value.name for value in model.value_vars if value.name not in held]
    likelihood = Expression([model.logp([*model.observed_RVs, *(model[name] for name in held)])])

    def read(point):
        return np.concatenate([np.arcsinh(point[name].astype(float)).ravel()[:6] for name in names])

    with simulating(model, np.random.default_rng(1)) as simulator:
        values, logs = [], []
        while not logs or (importance_size(logs) < LEAST_ESS and len(logs) < 5 * count):
            points = [simulator.prior_point() | held for _ in range(count)]
            values += map(read, points)
            logs += [likelihood(each)[0] for each in points]
    return read, *importance_moments(np.array(values), logs)


def assert_exact(model, step, exact, draws=3000):
    read, *expected = exact
    assert_marginals(run_step(step, initial_point(model), draws, read), *expected)


def step_of(model, name):
    return next(step for step in inference.gibbs_steps(model) if name in step.var_names)
