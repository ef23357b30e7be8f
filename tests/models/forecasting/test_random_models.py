"""Models composed at random are forecast as a simulation in plain NumPy says, or are refused.

A term takes a library, NumPy or PyTensor, and the data in it. It gives its regressor for the periods from the third on,
and the regressor's value in the next period of a simulation.
"""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

from data_adapters import InputError
from tests.support.own_models import assert_same_law, draws_about, forecast, simulate, table


def scaled(values, like):
    return (values - like.mean()) / like.std()


def unit_means(m, y):
    known = ~m.isnan(y)
    return m.where(known, y, 0).sum(axis=1) / known.sum(axis=1)


TRENDS = [
    (lambda m, d: d.t[2:], lambda s, p: s.t),
    (lambda m, d: (d.year - d.year.mean())[2:], lambda s, p: s.t - p.t.mean()),
    (lambda m, d: d.t[2:] - d.t[2:].mean(), lambda s, p: s.t - p.t[2:].mean()),
    (lambda m, d: 5 * d.t[2:] / d.t.shape[0], lambda s, p: 5 * s.t / p.T),
    (lambda m, d: (d.year - d.year[-1])[2:], lambda s, p: s.t - p.t[-1]),
    (lambda m, d: scaled(d.year, d.year)[2:] ** 2, lambda s, p: scaled(s.t, p.t) ** 2),
    (lambda m, d: scaled(d.t, d.t)[2:] ** 3, lambda s, p: scaled(s.t, p.t) ** 3),
    (lambda m, d: m.sqrt(d.t / d.t.max())[2:], lambda s, p: np.sqrt(s.t / p.t.max())),
    (lambda m, d: m.abs(d.t - d.t.mean())[2:], lambda s, p: abs(s.t - p.t.mean())),
]
SEASONS = [
    (lambda m, d: m.cos(np.pi * d.t[2:] / 2), lambda s, p: np.cos(np.pi * s.t / 2)),
    (lambda m, d: 1.0 * (d.year[2:] % 3 < 1), lambda s, p: (2000 + s.t) % 3 == 0),
]
COVARIATES = [
    (lambda m, d: d.x[:, 2:], lambda s, p: s.x),
    (lambda m, d: scaled(d.x, d.x)[:, 1:-1], lambda s, p: scaled(s.x, p.x)),
    (lambda m, d: (d.x - d.x.mean(axis=1)[:, None])[:, 2:], lambda s, p: s.x - p.x.mean(axis=1)),
    (lambda m, d: scaled(d.x, d.x)[:, 2:] ** 2, lambda s, p: scaled(s.x, p.x) ** 2),
    (lambda m, d: d.x.cumsum(axis=1)[:, 2:], lambda s, p: p.x.sum(axis=1) + (s.t + 1 - p.T) * s.x),
]
LAGS = [
    (lambda m, d: d.y[:, 1:-1], lambda s, p: s.y[-1]),
    (lambda m, d: d.y[:, :-2], lambda s, p: s.y[-2]),
    (lambda m, d: d.y[:, 1:-1] - d.y[:, :-2], lambda s, p: s.y[-1] - s.y[-2]),
    (lambda m, d: d.y[:, 1:-1] - unit_means(m, d.y)[:, None], lambda s, p: s.y[-1] - np.nanmean(p.y, axis=1)),
    (lambda m, d: m.abs(d.y[:, 1:-1]), lambda s, p: abs(s.y[-1])),
    (lambda m, d: 2.0 * (d.y[:, 1:-1] < 0), lambda s, p: 2.0 * (s.y[-1] < 0)),
    (lambda m, d: m.maximum(d.y[:, 1:-1], 0), lambda s, p: np.maximum(s.y[-1], 0)),
    (lambda m, d: d.y[:, 1:-1] * d.x[:, 2:] / 2, lambda s, p: s.y[-1] * s.x / 2),
    (lambda m, d: 2 * m.tanh(d.y[:, 1:-1]), lambda s, p: 2 * np.tanh(s.y[-1])),
    (lambda m, d: m.clip(d.y[:, 1:-1], -5, 5), lambda s, p: np.clip(s.y[-1], -5, 5)),
]
START = {"init_dist": pm.Normal.dist(), "dims": "time"}
WALKS = [
    # The path, its last fitted value given the variable's draws, and its persistence.
    (lambda: pm.GaussianRandomWalk("z", 0, 0.3, **START), lambda z: z[:, -1], 1),
    (lambda: pm.Normal("z", 0, 0.3, dims="time").cumsum(), lambda z: z.sum(axis=1), 1),
    (
        lambda: (w := pm.GaussianRandomWalk("z", 0, 0.3, **START)) - w.mean(),
        lambda z: z[:, -1] - z.mean(axis=1),
        1,
    ),
    (lambda: pm.AR("z", [0.6], 0.3, **START), lambda z: z[:, -1], 0.6),
    (lambda: pm.Normal("z", 0, 0.3, dims="time"), lambda z: z[:, -1], 0),
]


def composed(seed):
    rng = np.random.default_rng(seed)

    def some(kind, chance):
        return [kind[rng.integers(len(kind))]] * (rng.random() < chance)

    terms = [
        *some(TRENDS, 0.8),
        *some(SEASONS, 0.3),
        *some(COVARIATES, 0.5),
        *some(LAGS, 0.7),
        *some(LAGS, 0.2),
    ]
    in_graph, walks = rng.random(len(terms)) < 0.4, some(WALKS, 0.5)
    units, periods, by_period = rng.integers(1, 4), rng.integers(12, 17), rng.random() < 0.3
    y, x = rng.normal(0, 1.5, (2, units, periods))
    if gaps := units > 1 and rng.random() < 0.5:
        y[0, rng.integers(3, 7)] = y[1, periods - rng.integers(0, 3) :] = np.nan
        x[1, -3:] = x[1, -3]
    values = {
        "b": rng.uniform(0.3, 0.6, len(terms)) * rng.choice([-1, 1], len(terms)),
        "a": rng.normal(size=units),
    }
    values |= {"z": rng.normal(size=periods)} if walks else {}

    def body(d):
        graph = SimpleNamespace(
            y=pt.as_tensor(d.y), x=pm.Data("x", d.x), t=pt.arange(d.T), year=pt.as_tensor(d.year)
        )
        b, mean = pm.Normal("b", shape=len(terms)), pm.Normal("a", dims="unit")[:, None] + np.zeros(d.T - 2)
        for at, (regressor, _) in enumerate(terms):
            mean += b[at] * (regressor(pt, graph) if in_graph[at] else regressor(np, d))
        for path, *_ in walks:
            mean += path()[2:]
        observed, kept = d.y[:, 2:], np.isfinite(d.y[:, 2:] + d.y[:, 1:-1] + d.y[:, :-2])
        if by_period:
            mean, observed, kept = mean.T, observed.T, kept.T
        pm.Normal("value", mean[kept] if gaps else mean, 0.2, observed=observed[kept] if gaps else observed)

    def law(s):
        mean = s.a + sum(s.b[:, [at]] * later(s, s.past) for at, (_, later) in enumerate(terms))
        for _, last, persistence in walks:
            if s.t < s.past.T:
                # A unit that ends early is simulated along the fitted path.
                whole = s.z.cumsum(axis=1) if walks[0] is WALKS[1] else s.z
                s.path = (whole[:, s.t] - whole[:, -1] + last(s.z))[:, None]
            else:
                s.path = persistence * getattr(s, "path", last(s.z)[:, None]) + 0.3 * s.common()
            mean = mean + s.path
        return mean + 0.2 * s.e()

    return body, law, table(y, x=x), values, int(rng.integers(1, 6))


def refusals(seeds):
    refused = {}
    for seed in seeds:
        body, law, data, values, horizon = composed(seed)
        draws = draws_about(values, 320)
        try:
            made = forecast(body, data, draws, horizon)
        except InputError as refusal:
            refused[seed] = str(refusal)
            continue
        try:
            assert_same_law(made.draws.values[0], simulate(law, data, draws, horizon))
        except AssertionError as error:
            raise AssertionError(f"the model of seed {seed} is forecast wrongly") from error
    return refused


@pytest.mark.parametrize(
    "count", [pytest.param(30, marks=pytest.mark.thorough), pytest.param(150, marks=pytest.mark.slow)]
)
def test_each_is_right_or_refused_and_few_are_refused(count):
    refused = refusals(range(count))
    assert len(refused) <= count / 10, refused
