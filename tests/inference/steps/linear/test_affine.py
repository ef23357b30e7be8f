"""Normal variables are drawn exactly through affine expressions, and left to NUTS where that cannot be proved."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy.special import softmax

import inference
from inference import checks
from models.distributions import (
    Armax,
    ErrorComponents,
    LogitMarkovChain,
    MarkovChain,
    SwitchingRegression,
    SwitchingTrend,
)
from models.graph.expression import Expression, light_mode
from models.numerics.sparse import Information
from tests.support.oracles import assert_moments, initial_point, run_step

RNG = np.random.default_rng(0)
X, Y, GROUP = RNG.normal(size=(6, 2)), RNG.normal(size=6), np.array([0, 1, 1, 0, 1, 1])
COUNTS = np.array([0, 3, 1, 0, 2, 1])
LABELS, PERIOD = np.array([0, 1, 0, 1, 1, 1, 0]), np.array([0, 1, 2, 0, 2, 1, 2])
GRID = np.array([[0.3, 1.0, np.nan, -0.4, 0.8], [np.nan, 0.5, -1.0, 0.2, np.nan]])
SEEN = np.array([[0, 1, 0, 1, 1], [0, 0, 1, 1, 0]], bool)


def steps_of(model):
    return {row.variable: row.step for row in inference.gibbs_steps(model).rows}


def moved_logp(model, step):
    """The graph's logp as a function of the step's variables in a row, and a reader of that row."""
    point, logp = initial_point(model), Expression([model.logp()])
    ends = np.cumsum([point[name].size for name in step.var_names])

    def density(row):
        parts = zip(step.var_names, np.split(row, ends[:-1]), strict=True)
        return logp(point | {name: part.reshape(point[name].shape) for name, part in parts})[0]

    return point, density, lambda point: np.concatenate([point[name].ravel() for name in step.var_names])


def assert_the_dense_gaussian(model, draws=800):
    """One step has all variables. The graph's logp is quadratic, so differences give its precision exactly."""
    [step] = inference.gibbs_steps(model)
    assert len(step.vars) == len(model.free_RVs)
    point, density, read = moved_logp(model, step)
    unit = np.eye(read(point).size)
    up, down, centre = (
        np.array([density(each) for each in unit]),
        np.array([density(-each) for each in unit]),
        density(0 * unit[0]),
    )
    covariance = np.linalg.inv(
        up[:, None] + up - centre - [[density(one + other) for one in unit] for other in unit]
    )
    assert_moments(run_step(step, point, draws, read, tune=5), covariance @ (up - down) / 2, covariance)
    assert checks.agreement(model, pairs=1)


def trend(a, b, offset=0.0, **options):
    SwitchingTrend(
        "y",
        LABELS,
        level=a + b,
        slope=b[0] / 2,
        level_spread=[0.3, 0.5],
        slope_spread=0.1,
        level_variance=0.1,
        slope_variance=0.05,
        noise_variance=0.4,
        reversion=0.8,
        damping=0.6,
        lengths=[3, 2, 2],
        period=PERIOD,
        cell=[0, 1, 2, 3, 4, 6],
        offset=offset,
        observed=Y,
        **options,
    )


def armax(**arguments):
    given = {
        "intercept": 0.2,
        "ar": [[0.5], [-0.3]],
        "ma_partial": [[0.4]],
        "variance": [0.5, 1],
        "break_variance": 0.2,
    } | arguments
    Armax("y", GRID, [1, 2], **given, observed=GRID[SEEN])


MEANS = {
    "product": lambda a, b: a + X @ b,
    "transposed": lambda a, b: pt.dot(b, X.T) - a / 2,
    "summed": lambda a, b: (X * b).sum(axis=1) + b.mean() * 3 - a,
    "einsum": lambda a, b: pt.einsum("ij,j->i", X, b) + a,
    "lookup": lambda a, b: b[GROUP] * X[:, 0] + a + b[0],
    "stacked": lambda a, b: pt.stack([a, b[1], 2.0, -a, b[0], a + b[0]]),
    "joined": lambda a, b: pt.concatenate([[0.0], pt.repeat(b, 2), a[None]]).cumsum(),
    "set": lambda a, b: pt.inc_subtensor(pt.set_subtensor(pt.zeros(6)[[0, 4]], b)[3:], a),
    "switch": lambda a, b: pm.Deterministic("mean", pt.switch(X[:, 0] > 0, a, pt.tile(b, 3))),
    "outer": lambda a, b: (pt.outer(pt.constant(X[:3, 0]), b) + a).T.ravel(),
}
CHILDREN = {
    "log-normal": lambda a, b: pm.LogNormal("y", a + X @ b, 0.5, observed=np.exp(Y)),
    "multivariate": lambda a, b: pm.MvNormal("y", a + b, [[1, 0.6], [0.6, 2]], observed=X),
    "prior mean": lambda a, b: pm.Normal("y", pm.Normal("c", a + b, 0.5)[GROUP], 1, observed=Y),
    "random walk": lambda a, b: pm.Normal(
        "y",
        pm.GaussianRandomWalk("c", a, 0.5, init_dist=pm.Normal.dist(b[0], 2), shape=3)[GROUP + 1],
        1,
        observed=Y,
    ),
    "autoregression": lambda a, b: pm.AR(
        "y",
        pt.concatenate([a[None], b]),
        0.7,
        constant=True,
        ar_order=2,
        init_dist=pm.Normal.dist(0, 3),
        observed=Y,
    ),
    "regression": lambda a, b: SwitchingRegression(
        "y", GROUP, b[:, None] * [1, -2], [1, 2], X, offset=a * Y, observed=Y
    ),
    "trend": trend,
    "trend with an offset": lambda a, b: trend(a, b, b[GROUP] + a * X[:, 0]),
    "spells with an offset": lambda a, b: trend(a, b, b[GROUP], memory="spell"),
    "components": lambda a, b: ErrorComponents(
        "y",
        SEEN,
        [0, 2],
        slope=0.7,
        start_variance=1,
        shock_variance=[0.3, 0.6],
        noise_variance=0.4,
        loading=0.3,
        effect_variance=0.2,
        offset=a * np.arange(5) + b[:, None],
        observed=Y[:5],
    ),
    "armax by observation": lambda a, b: armax(intercept=a, offset=b[GROUP[:5]]),
    "armax by period": lambda a, b: armax(intercept=pm.Normal("c", a, shape=2), offset=b[GROUP[:5]][None]),
    "armax with shared lags": lambda a, b: Armax(
        "y", X.T, 2, intercept=a, ar=b[None] / 2, variance=1, observed=X.T[:, 2:].ravel()
    ),
}


@pytest.mark.parametrize("name", MEANS | CHILDREN)
def test_one_block_is_the_dense_gaussian(name):
    with pm.Model() as model:
        a, b = pm.Normal("a", 0.5, 2), pm.Normal("b", [0, -1], [1, 0.5])
        CHILDREN[name](a, b) if name in CHILDREN else pm.Normal(
            "y", MEANS[name](a, b), 0.5 + X[:, 1] ** 2, observed=Y
        )
    assert_the_dense_gaussian(model)


@pytest.mark.parametrize("busy", [[], [0], [1, 5], range(7)])
@pytest.mark.parametrize("width", [1, 3, 40])
def test_sparse_and_dense_parts_give_one_distribution(busy, width):
    rng = np.random.default_rng(1)
    columns, weights = rng.integers(-1, 7, (9, width), np.int32), rng.normal(size=(9, width))
    precision, gradient, dense = rng.uniform(1, 2, 9), rng.normal(size=9), np.zeros((9, 8))
    np.add.at(dense, (np.arange(9)[:, None], columns), weights)
    information = Information(7, np.array(busy, int))
    information.add(columns, weights, precision, gradient)
    information.add(np.arange(7, dtype=np.int32)[:, None].copy(), np.ones((7, 1)), np.ones(7), np.zeros(7))
    covariance = np.linalg.inv(np.eye(7) + dense[:, :7].T * precision @ dense[:, :7])
    assert_moments(
        [information.draw(rng) for _ in range(800)], covariance @ dense[:, :7].T @ gradient, covariance
    )


def test_large_crossed_effects_are_drawn_exactly():
    rng = np.random.default_rng(0)
    firm, worker, y = rng.integers(150, size=600), np.arange(600) // 3, rng.normal(size=600)
    with pm.Model() as model:
        pm.Normal(
            "y",
            pm.Normal("a") + pm.Normal("firm", shape=150)[firm] + pm.Normal("worker", shape=200)[worker],
            1,
            observed=y,
        )
    [step] = inference.gibbs_steps(model)
    design = np.column_stack([np.ones(600), np.eye(150)[firm], np.eye(200)[worker]])
    covariance, some = np.linalg.inv(np.eye(351) + design.T @ design), [0, 1 + firm[0], 151, 350]
    point, _, read = moved_logp(model, step)
    assert_moments(
        run_step(step, point, 400, read, tune=0)[:, some],
        (covariance @ design.T @ y)[some],
        covariance[np.ix_(some, some)],
    )


LOGITS = {
    "bernoulli": lambda a, b: pm.Bernoulli("y", logit_p=a + X[:, 0] * b, observed=GROUP),
    "written out": lambda a, b: pm.Bernoulli("y", 1 / (1 + pt.exp(-a - X[:, 0] * b)), observed=GROUP),
    "looked up": lambda a, b: pm.Binomial(
        "y", 3, pm.math.invlogit(pt.stack([a, a + b]))[GROUP], observed=COUNTS
    ),
    "negative binomial": lambda a, b: pm.NegativeBinomial(
        "y", mu=(1 + GROUP) * pt.exp(a + X[:, 0] * b), alpha=2.5, observed=COUNTS
    ),
    "categorical": lambda a, b: pm.Categorical(
        "y", logit_p=pt.stack([0 * X[:, 0], a + X[:, 1], b * X[:, 0]], axis=1), observed=COUNTS % 3
    ),
    "no reference": lambda a, b: pm.Multinomial(
        "y", 3, pm.math.softmax(pt.stack([a, b]), axis=-1), observed=np.column_stack([COUNTS, 3 - COUNTS])
    ),
    "chain": lambda a, b: LogitMarkovChain(
        "y",
        pt.stack([a, 0.0])[None],
        X[:, :1],
        [2, 4],
        persistence=pt.stack([[0, b], [0.5, -b]]),
        observed=GROUP,
    ),
    "stick": lambda a, b: LogitMarkovChain(
        "y", pt.stack([a, a + b])[None], X[:, :1], [2, 4], link="stick", observed=COUNTS % 3
    ),
}


@pytest.mark.parametrize("name", LOGITS)
def test_logits_match_quadrature(name):
    with pm.Model() as model:
        LOGITS[name](pm.Normal("a", 0.5, 1), pm.Normal("b", -0.3, 1.2))
    assert set(steps_of(model).values()) == {"PolyaGammaRegression"}
    [step] = inference.gibbs_steps(model)
    point, density, read = moved_logp(model, step)
    grid = np.stack(np.meshgrid(*[np.linspace(-6, 6, 41)] * 2), axis=-1).reshape(-1, 2)
    weight = softmax([density(each) for each in grid])
    assert_moments(
        run_step(step, point, 1600, read, tune=20), weight @ grid, np.cov(grid.T, aweights=weight, ddof=0)
    )
    assert checks.agreement(model, pairs=1)


@pytest.mark.parametrize(
    "child",
    [
        lambda b: pm.Normal("y", b * b, observed=X),
        lambda b: pm.Normal("y", 1 / b, observed=X),
        lambda b: pm.Normal("y", pt.abs(b), observed=X),
        lambda b: pm.Normal("y", b.astype("int64") * 1.0, observed=X),
        lambda b: pm.Normal("y", pt.switch(b > 0, b, 0), observed=X),
        lambda b: pm.Normal("y", b.cumprod(), observed=X),
        lambda b: pm.Normal("y", b @ b, observed=X),
        lambda b: pm.Normal("y", b, 1 + b**2, observed=X),
        lambda b: pm.StudentT("y", 4, mu=b, observed=X),
        lambda b: pm.TruncatedNormal("y", b, 1, lower=-9, observed=X),
        lambda b: (pm.Normal("y", b, observed=X), pm.Potential("z", b.sum())),
        lambda b: pm.Bernoulli("y", 0.9 * pm.math.invlogit(b), observed=[0, 1]),
        lambda b: pm.NegativeBinomial("y", mu=pt.exp(b), alpha=pt.exp(b[0]), observed=[0, 1]),
        lambda b: pm.Categorical("y", logit_p=b[0] * X, observed=GROUP),
    ],
)
def test_what_is_not_proved_is_left_to_nuts(child):
    with pm.Model() as model:
        child(pm.Normal("b", 1, shape=2))
    assert steps_of(model) == {"b": "NUTS"}


def test_a_product_of_lags_and_offset_is_left_to_metropolis():
    with pm.Model() as model:
        b = pm.Normal("b", 1, shape=2)
        armax(ar=b[:, None], offset=b[0])
    assert steps_of(model) == {"b": "ProcessMetropolis"}
    assert checks.agreement(model, pairs=1)


@pytest.mark.thorough
def test_a_product_of_two_variables_makes_two_blocks():
    with pm.Model() as model:
        s = MarkovChain("s", [0.5, 0.5], np.full((2, 2), 0.5), 6)
        pm.Normal("y", pm.Normal("a") + pm.Normal("loading") * pm.Normal("factor", shape=2)[s], 1, observed=Y)
    assert sorted(len(step.vars) for step in inference.gibbs_steps(model)) == [1, 1, 2]
    assert checks.agreement(model) and checks.geweke(model)


def test_slopes_follow_new_data():
    with pm.Model():
        pm.Normal("y", pm.Data("x", np.ones(3)) * pm.Normal("b"), 0.001, observed=np.full(3, 2.0))
        [step] = inference.gibbs_steps()
        before = run_step(step, {"b": np.array(0.0)}, 1, lambda point: point["b"], tune=0)
        pm.set_data({"x": np.full(3, 4.0)})
    assert [
        *before,
        *run_step(step, {"b": np.array(0.0)}, 1, lambda point: point["b"], tune=0),
    ] == pytest.approx([2, 0.5], abs=0.005)


@pytest.mark.parametrize("name", ["regression", "trend with an offset", "components", "armax by observation"])
def test_an_offset_shifts_density_and_draws_alike(name):
    with pm.Model() as model:
        CHILDREN[name](pm.Normal("a"), pm.Normal("b", shape=2))
    node = model["y"].owner
    at = 2 + node.op.arguments.index("offset")
    plain = node.op.make_node(*node.inputs[:at], 0 * node.inputs[at], *node.inputs[at + 1 :]).outputs[1]
    value, point = model.rvs_to_values[model["y"]], {"a": np.array(0.7), "b": np.array([-1.0, 2.0])}
    given = {model[key]: key for key in point}
    offset = node.inputs[at][SEEN] if name.startswith("armax") else node.inputs[at]
    with light_mode():
        shifted, same = Expression(
            [pm.logp(model["y"], value, warn_rvs=False), pm.logp(plain, value - offset, warn_rvs=False)],
            given=given,
        )(point)
    assert shifted == pytest.approx(same) and shifted.size > 1
    drawn, unshifted, expected = Expression([model["y"], plain, offset], given=given)(point)
    assert drawn - unshifted == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda b: armax(intercept=np.zeros((2, 1)) + pt.tile(b, 3)[:5]), "intercept has 5 columns.*offset="),
        (lambda b: armax(variance=np.ones((2, 5))), "variance has the shape"),
        (lambda b: armax(ar=np.ones((3, 1))), "ar has the shape"),
        (lambda b: armax(log_volatility=b), "log_volatility has the shape"),
        (lambda b: armax(effect=b[:, None]), "effect has 1 column"),
        (lambda b: armax(offset=b), "offset has the shape"),
        (lambda b: trend(0.0, b, b), "offset has the shape"),
        (lambda b: trend(np.zeros((3, 1)), b), "level has the shape"),
        (lambda b: SwitchingRegression("y", GROUP, b[:, None], 1, X), "coefficients has the shape"),
        (lambda b: SwitchingRegression("y", GROUP, np.ones((3, 2)), b, X), "variance has the shape"),
        (lambda b: SwitchingRegression("y", LABELS, np.ones((2, 2)), 1, X), "labels has the shape"),
        (
            lambda b: ErrorComponents(
                "y", np.ones((3, 2)), slope=b, start_variance=1, shock_variance=1, noise_variance=1
            ),
            "slope has the shape",
        ),
    ],
)
def test_an_argument_of_the_wrong_shape_is_refused(make, cause):
    with pm.Model(coords={"two": [1, 2]}), pytest.raises(ValueError, match=cause):
        make(pm.Normal("b", dims="two"))
