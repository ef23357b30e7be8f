"""Models as an applied economist writes them, each beside the law of its next outcome in plain NumPy."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc import Normal
from pymc.pytensorf import collect_default_updates
from scipy.special import expit, logit

from tests.support.own_models import GRID, assert_refused, assert_right, table

pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
RNG, U, T = np.random.default_rng(5), 3, 14
Y, X, W = RNG.normal(0.5, 1.5, (3, U, T))
PATH, PATHS, EFFECTS = RNG.normal(size=T), RNG.normal(size=(U, T)), np.array([-1.0, 0.5, 2.0])
RAGGED = Y.copy()
RAGGED[0, :3] = RAGGED[1, 5] = RAGGED[2, -2:] = np.nan
GROWTH, SERIES, UNBALANCED = table(Y, x=X, w=W), table(Y[:1], x=X[:1]), table(RAGGED, x=X)
LEVELS, SHARES = table(np.exp(3 + 0.1 * Y.cumsum(axis=1)), x=np.exp(X / 5)), table(expit(Y / 2))
COUNTS, BINARY = table(RNG.poisson(3, (U, T)) * 1.0, x=np.exp(X / 5)), table(1.0 * (Y > 0), x=X)
START, COVARIANCE = {"init_dist": Normal.dist(0, 5)}, np.array([[1, 0.7, 0], [0.7, 1, 0], [0, 0, 0.5]])
MODELS = {}


def model(data, law, slow=False, **values):
    def add(body):
        MODELS[body.__name__] = body, law, data, values, slow

    return add


def outcome(mean, observed, sd=0.3):
    Normal("value", mean, sd, observed=observed)


def standard(values, like=None, **axis):
    like = values if like is None else like
    return (values - np.nanmean(like, **axis)) / np.nanstd(like, **axis)


def state(s, name, first, move):
    setattr(s, name, move(getattr(s, name, first)))
    return getattr(s, name)


@model(GROWTH, lambda s: s.a + 0.4 * s.common() + s.b * s.x + 0.3 * s.e(), a=EFFECTS, b=0.7, year=PATH)
def two_way_effects_from_a_long_table(d):
    frame = d.data.to_dataframe().reset_index().sort_values(["time", "unit"])
    unit, year = pd.factorize(frame["unit"])[0], pd.factorize(frame["time"])[0]
    mean = Normal("a", dims="unit")[unit] + Normal("year", 0, 0.4, dims="time")[year]
    outcome(mean + Normal("b") * frame["covariate_0"].to_numpy(), frame["value"].to_numpy())


@model(
    GROWTH,
    lambda s: s.b @ standard(s.t, s.past.t) ** np.arange(4)[:, None] + 0.3 * s.e(),
    b=[1, 0.5, -0.4, 0.2],
)
def cubic_trend(d):
    outcome(np.vander(standard(d.year), 4, increasing=True) @ Normal("b", shape=4), d.y)


@model(GROWTH, lambda s: s.b * (s.t / (T - 1)) ** 2 + s.c * np.log(s.t + 1) + 0.3 * s.e(), b=3.0, c=1.0)
def square_and_log_of_time(d):
    outcome(Normal("b") * np.linspace(0, 1, d.T) ** 2 + Normal("c") * np.log(d.t + 1), d.y)


@model(GROWTH, lambda s: s.b * (s.t - (T - 1)) + s.c * (s.t - 8) + 0.3 * s.e(), b=0.5, c=0.4)
def trend_from_the_last_year_with_a_break(d):
    outcome(Normal("b") * (d.year - d.year.max()) + Normal("c") * np.maximum(d.year - 2008, 0), d.y)


@model(
    GROWTH,
    lambda s: s.b * standard(s.x, X) * (s.t - 6.5) + s.c * standard(s.x, X) ** 2 + 0.3 * s.e(),
    b=0.5,
    c=2.0,
)
def interaction_and_square_of_standardised_covariate(d):
    z = standard(d.x)
    outcome(Normal("b") * (z * (d.t - d.t.mean())) + Normal("c") * z**2, d.y)


@model(GROWTH, lambda s: s.b * (s.x - X.mean(axis=1)) + s.c * X.mean(axis=1) + 0.3 * s.e(), b=2.0, c=3.0)
def mundlak(d):
    between = d.x.mean(axis=1, keepdims=True)
    outcome(Normal("b") * (d.x - between) + Normal("c") * between, d.y)


@model(
    GROWTH,
    lambda s: s.q[:, [s.t % 4]] + s.b * np.sin(s.t * np.pi / 3) + 0.3 * s.e(),
    q=[1.0, -2, 0.5, 0.5],
    b=2.0,
)
def seasons(d):
    outcome(pm.ZeroSumNormal("q", shape=4)[d.t % 4] + Normal("b") * np.sin(2 * np.pi * d.t / 6), d.y)


def five_years_law(s):
    return (s.z[:, [2]] if s.t < 15 else state(s, "new", s.common(), lambda same: same)) + 0.3 * s.e()


@model(GROWTH, five_years_law, z=EFFECTS)
def effects_of_five_years(d):
    outcome(Normal("z", shape=(d.T + 4) // 5)[d.t // 5], d.y)


@model(
    GROWTH,
    lambda s: s.b[:, [0]] * s.y[-1] + s.b[:, [1]] * s.y[-2] + s.b[:, [2]] * s.x + 0.3 * s.e(),
    b=[0.6, -0.3, 1],
)
def distributed_lags_in_a_design_matrix(d):
    design = np.column_stack([d.y[:, 1:-1].ravel(), d.y[:, :-2].ravel(), d.x[:, 1:-1].ravel()])
    outcome(pm.math.dot(design, Normal("b", shape=3)), d.y[:, 2:].ravel())


@model(UNBALANCED, lambda s: s.a + s.rho * s.y[-1] + 0.3 * s.e(), a=EFFECTS, rho=0.7)
def dynamic_panel_by_groupby(d):
    frame = d.data["value"].to_dataframe().reset_index()
    frame = frame.assign(lag=frame.groupby("unit")["value"].shift()).dropna()
    a = Normal("a", dims="unit")[pd.factorize(frame["unit"])[0]]
    outcome(a + Normal("rho") * frame["lag"].to_numpy(), frame["value"].to_numpy())


LAG_IN_THE_FILE = table(RAGGED, lag=np.pad(RAGGED[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan))


@model(LAG_IN_THE_FILE, lambda s: 1 + s.rho * s.y[-1] + 0.3 * s.e(), rho=0.7)
def lag_as_a_column_of_the_file(d):
    both = np.isfinite(d.y + d.lag)
    outcome(1 + Normal("rho") * d.lag[both], d.y[both])


def standardised_panel_law(s):
    centre, sd = np.nanmean(RAGGED, axis=1), np.nanstd(RAGGED, axis=1)
    return centre + s.rho * (s.y[-1] - centre) + 0.3 * sd * s.e()


@model(UNBALANCED, standardised_panel_law, rho=0.7)
def standardised_by_unit_with_gaps(d):
    z = standard(d.y, axis=1, keepdims=True)
    both = np.isfinite(z[:, 1:] + z[:, :-1])
    outcome(Normal("rho") * z[:, :-1][both], z[:, 1:][both])


@model(
    UNBALANCED,
    lambda s: s.a + s.b * (s.t - 6.5) + 0.3 * s.e(),
    a=EFFECTS,
    b=0.5,
    value_unobserved=np.zeros(6),
)
def imputed_gaps_with_a_centred_trend(d):
    Normal(
        "value",
        Normal("a", dims="unit")[:, None] + Normal("b") * (d.t - d.t.mean()),
        0.3,
        observed=d.y,
        dims=GRID,
    )


@model(LEVELS, lambda s: s.y[-1] * np.exp((s.a + s.b * np.log(s.y[-1]) + 2 * s.e()) / 100), a=20.0, b=-5.0)
def beta_convergence(d):
    outcome(Normal("a") + Normal("b") * np.log(d.y[:, :-1]), 100 * np.diff(np.log(d.y)), 2)


@model(
    GROWTH,
    lambda s: s.y[-1] + s.a * (s.y[-1] - s.b * s.x) + s.c * (s.y[-1] - s.y[-2]) + 0.3 * s.e(),
    a=-0.4,
    b=2.0,
    c=0.3,
)
def error_correction(d):
    change = np.diff(d.y)
    outcome(
        Normal("a") * (d.y[:, 1:-1] - Normal("b") * d.x[:, 1:-1]) + Normal("c") * change[:, :-1],
        change[:, 1:],
    )


@model(
    GROWTH,
    lambda s: s.b * np.mean(s.y[-3:], axis=0) + s.c * s.y[-1].mean(axis=1, keepdims=True) + s.e(),
    b=0.5,
    c=0.8,
)
def moving_average_and_spillover(d):
    average = pd.DataFrame(d.y.T).rolling(3).mean().to_numpy().T
    outcome(Normal("b") * average[:, 2:-1] + Normal("c") * d.y.mean(axis=0)[2:-1], d.y[:, 3:], 1)


@model(GROWTH, lambda s: s.b * s.y[-1] + 0.3 * s.e(), b=0.8)
def lag_by_rolling(d):
    outcome((Normal("b") * np.roll(d.y, 1, axis=1))[:, 1:], d.y[:, 1:])


@model(SERIES, lambda s: np.sqrt(0.2 + s.a * s.y[-1] ** 2) * s.e(), a=0.6)
def arch(d):
    y = d.y[0]
    outcome(0, y[1:], pt.sqrt(0.2 + pm.Beta("a", 2, 2) * y[:-1] ** 2))


@model(GROWTH, lambda s: s.b * (np.max(s.y, axis=0) - s.y[-1]) + s.e(), slow=True, b=0.7)
def bounce_back_from_the_peak(d):
    outcome(Normal("b") * (np.maximum.accumulate(d.y, axis=1) - d.y)[:, :-1], d.y[:, 1:], 1)


@model(GROWTH, lambda s: np.where(s.y[-1] > Y.mean(), s.b, s.c) * s.y[-1] + s.e(), b=0.9, c=-0.5)
def threshold_at_the_mean_in_the_graph(d):
    y = pm.Data("y", d.y)
    outcome(pt.where(y[:, :-1] > y.mean(), Normal("b"), Normal("c")) * y[:, :-1], y[:, 1:], 1)


@model(LEVELS, lambda s: s.x * np.exp(s.a + 0.1 * s.e()), a=3.0)
def log_for_each_head(d):
    outcome(Normal("a"), np.log(d.y / d.x), 0.1)


@model(COUNTS, lambda s: np.expm1(s.a + s.b * np.log1p(s.y[-1]) + 0.3 * s.e()), a=0.5, b=0.6)
def log1p_autoregression(d):
    outcome(Normal("a") + Normal("b") * np.log1p(d.y[:, :-1]), np.log1p(d.y[:, 1:]))


@model(SHARES, lambda s: expit(s.rho * logit(s.y[-1]) + 0.3 * s.e()), rho=0.8)
def logit_of_a_share(d):
    outcome(Normal("rho") * logit(d.y[:, :-1]), logit(d.y[:, 1:]))


@model(SHARES, lambda s: s.rng.beta(20 * (m := expit(s.b * s.y[-1] - 1)), 20 * (1 - m)), b=3.0)
def beta_regression(d):
    pm.Beta("value", mu=pm.math.sigmoid(Normal("b") * d.y[:, :-1] - 1), nu=20, observed=d.y[:, 1:])


@model(BINARY, lambda s: s.rng.random(s.shape) < expit(s.a + s.b * s.y[-1]), a=-1.0, b=2.5)
def dynamic_logit(d):
    pm.Bernoulli(
        "value", logit_p=Normal("a") + Normal("b") * (d.y[:, :-1] == 1), observed=d.y[:, 1:].astype(int)
    )


@model(
    COUNTS, lambda s: s.rng.negative_binomial(5, 5 / (5 + s.x * np.exp(s.a + s.b * s.t / T))), a=1.0, b=0.8
)
def counts_with_exposure(d):
    pm.NegativeBinomial(
        "value", mu=d.x * pt.exp(Normal("a") + Normal("b") * pt.arange(d.T) / d.T), alpha=5, observed=d.y
    )


@model(GROWTH, lambda s: np.maximum(s.a + s.e(), -9), a=-9.0)
def tobit(d):
    pm.Censored("value", Normal.dist(Normal("a"), 1), lower=-9, upper=None, observed=d.y)


@model(
    GROWTH, lambda s: np.where(s.rng.random(s.shape) < 0.3, s.a, s.b * s.y[-1]) + 0.3 * s.e(), a=-3.0, b=0.8
)
def mixture_with_crises(d):
    components = [Normal.dist(Normal("a"), 0.3), Normal.dist(Normal("b") * d.y[:, :-1], 0.3)]
    pm.Mixture("value", [0.3, 0.7], components, observed=d.y[:, 1:])


@model(GROWTH, lambda s: s.a + Y.std() * s.rng.standard_t(6, s.shape), a=EFFECTS)
def last_ten_years_alone(d):
    pm.StudentT("value", 6, mu=Normal("a", dims="unit")[:, None], sigma=d.y.std(), observed=d.y[:, -10:])


def local_trend_law(s):
    slope = state(s, "rise", s.slope[:, [-1]], lambda old: old + 0.2 * s.common())
    return state(s, "level", s.slope.sum(axis=1, keepdims=True), lambda old: old + slope) + 0.3 * s.e()


@model(SERIES, local_trend_law, slope=PATH)
def smooth_trend(d):
    outcome(pm.GaussianRandomWalk("slope", 0, 0.2, **START, dims="time").cumsum(), d.y[0])


@model(
    GROWTH,
    lambda s: state(s, "now", s.b[..., -1], lambda old: old + 0.2 * s.e()) * s.y[-1] + 0.3 * s.e(),
    b=PATHS[:, 1:] / 2,
)
def drifting_persistence(d):
    outcome(pm.GaussianRandomWalk("b", 0, 0.2, **START, shape=(d.U, d.T - 1)) * d.y[:, :-1], d.y[:, 1:])


@model(
    SERIES,
    lambda s: np.exp(state(s, "now", s.h[:, [-1]], lambda old: s.rho * old + 0.4 * s.e()) / 2) * s.e(),
    h=PATH,
    rho=0.8,
)
def stochastic_volatility(d):
    outcome(0, d.y[0], pt.exp(pm.AR("h", Normal("rho")[None], 0.4, **START, dims="time") / 2))


@model(
    GROWTH,
    lambda s: s.rho[:, [0]] + s.rho[:, [1]] * s.y[-1] + s.rho[:, [2]] * s.y[-2] + 0.5 * s.e(),
    rho=[1, 0.6, -0.3],
)
def observed_ar(d):
    pm.AR("value", Normal("rho", shape=3), 0.5, constant=True, **START, observed=d.y, dims=GRID)


def imputed_walk_law(s):
    if s.t < T:
        return s.value_unobserved[:, [s.t - T]]
    return s.y[-1] + s.mu + 0.5 * s.e()


@model(UNBALANCED, imputed_walk_law, mu=0.4, value_unobserved=np.arange(6.0))
def observed_walk_with_gaps(d):
    pm.GaussianRandomWalk("value", Normal("mu"), 0.5, **START, observed=d.y, dims=GRID)


def garch_law(s):
    variance = 1.0
    for y in s.y:
        variance = 0.2 + s.a * y**2 + 0.5 * variance
    return np.sqrt(variance) * s.e()


@model(SERIES, garch_law, a=0.4)
def garch(d):
    pm.GARCH11("value", 0.2, pm.Beta("a", 2, 2), 0.5, 1.0, observed=d.y[0])


def smoothing_law(s):
    level = s.y[0]
    for y in s.y:
        level = level + s.a * (y - level)
    return level + s.e()


@model(GROWTH, smoothing_law, a=0.5)
def exponential_smoothing_by_scan(d):
    y = pt.as_tensor(d.y.T)
    level = pytensor.scan(
        lambda now, old, a: old + a * (now - old),
        [y[:-1]],
        [y[0]],
        [pm.Beta("a", 2, 2)],
        return_updates=False,
    )
    outcome(level, d.y.T[1:], 1)


@model(GROWTH, smoothing_law, a=0.5)
def exponential_smoothing_by_loop(d):
    a, levels = pm.Beta("a", 2, 2), [pt.as_tensor(d.y[:, 0])]
    for t in range(1, d.T - 1):
        levels.append(levels[-1] + a * (d.y[:, t] - levels[-1]))
    outcome(pt.stack(levels, axis=1), d.y[:, 1:], 1)


@model(
    GROWTH,
    lambda s: state(s, "now", s.z[:, [-1]], lambda old: s.rho * old + 0.5 * s.common()) + 0.3 * s.e(),
    z=PATH,
    rho=0.7,
)
def custom_cycle_by_scan(d):
    def cycle(rho, size):
        def step(old, rho):
            new = Normal.dist(rho * old, 0.5)
            return new, collect_default_updates([new])

        with warnings.catch_warnings(action="ignore"):
            return pytensor.scan(step, outputs_info=[pt.zeros(())], non_sequences=[rho], n_steps=d.T)[0]

    outcome(pm.CustomDist("z", Normal("rho"), dist=cycle, shape=d.T), d.y)


def moving_average_law(s):
    error = 0
    for y in s.y:
        error = y - s.theta * error
    return s.theta * error + s.e()


@model(SERIES, moving_average_law, theta=0.6)
def custom_moving_average_by_scan(d):
    def process(theta, size):
        def step(error, theta):
            y = Normal.dist(theta * error, 1)
            return (y, y - theta * error), collect_default_updates([y])

        with warnings.catch_warnings(action="ignore"):
            return pytensor.scan(step, outputs_info=[None, pt.zeros(())], non_sequences=[theta], n_steps=d.T)[
                0
            ][0]

    pm.CustomDist("value", Normal("theta"), dist=process, observed=d.y[0])


@model(GROWTH, lambda s: np.maximum(s.a + s.e(), -9), a=-9.0)
def custom_floor(d):
    pm.CustomDist(
        "value", Normal("a"), dist=lambda a, size: pt.maximum(Normal.dist(a, size=size), -9), observed=d.y
    )


@model(table(np.exp(Y[:1])), lambda s: s.y[-1] * np.exp(s.mu + 0.1 * s.e()), mu=0.05)
def custom_geometric_walk(d):
    def walk(mu, size):
        return pt.exp(3 + Normal.dist(mu, 0.1, size=size).cumsum())

    pm.CustomDist("value", Normal("mu"), dist=walk, observed=d.y[0])


@model(GROWTH, lambda s: s.rng.laplace(s.rho * s.y[-1]), rho=0.7)
def custom_logp_and_random(d):
    functions = {
        "logp": lambda value, mu: -abs(value - mu),
        "random": lambda mu, rng, size: rng.laplace(mu, 1, size),
    }
    pm.CustomDist("value", Normal("rho") * d.y[:, :-1], **functions, observed=d.y[:, 1:])


def correlated(s):
    return s.e() @ np.linalg.cholesky(COVARIANCE).T


@model(
    GROWTH, lambda s: state(s, "now", s.z[:, -1], lambda old: old + correlated(s)) + 0.3 * s.e(), z=PATHS.T
)
def correlated_walks(d):
    start = pm.MvNormal.dist(np.zeros(U), np.eye(U))
    outcome(
        pm.MvGaussianRandomWalk("z", np.zeros(U), cov=COVARIANCE, init_dist=start, dims=("time", "unit")).T,
        d.y,
    )


@model(GROWTH, lambda s: np.einsum("nij,nj->ni", s.A, s.y[-1]) + correlated(s), A=np.triu(COVARIANCE) / 2)
def var_across_countries(d):
    pm.MvNormal("value", d.y.T[:-1] @ Normal("A", shape=(U, U)).T, COVARIANCE, observed=d.y.T[1:])


def two_series_law(s):
    shocks = correlated(type(s)(e=lambda: s.rng.normal(size=(*s.shape, 3))))
    y, s.x = s.a * s.y[-1] + s.b * s.x + shocks[..., 0], 0.5 * s.x - s.a * s.y[-1] + shocks[..., 1]
    return y


@model(GROWTH, two_series_law, a=0.5, b=0.9)
def var_of_outcome_and_covariate(d):
    both, a = np.stack([d.y, d.x], axis=-1), Normal("a")
    matrix = pt.stack([pt.stack([a, -a]), pt.stack([Normal("b"), 0.5])])
    pm.MvNormal("both", both[:, :-1] @ matrix, COVARIANCE[:2, :2], observed=both[:, 1:])


def recursive_law(s):
    s.x = s.a * s.x + 0.4 * s.y[-1] + s.e()
    return s.b * s.x + W[:, -1] + 0.3 * s.e()


@model(GROWTH, recursive_law, a=0.5, b=0.9)
def recursive_system(d):
    outcome(Normal("b") * d.x + d.w, d.y)
    Normal("x", Normal("a") * d.x[:, :-1] + 0.4 * d.y[:, :-1], 1, observed=d.x[:, 1:])


def national_law(s):
    return s.b * state(s, "rate", X[0, -1], lambda old: s.a * old + s.common()) + 0.3 * s.e()


@model(table(Y, x=X[0]), national_law, a=0.5, b=EFFECTS)
def regions_and_a_national_rate(d):
    Normal("rate", Normal("a") * d.x[0, :-1], 1, observed=d.x[0, 1:])
    outcome(Normal("b", dims="unit")[:, None] * d.x, d.y)


@model(
    GROWTH,
    lambda s: s.b * state(s, "now", s.f[:, [-1]], lambda old: old + s.common()) + 0.3 * s.e(),
    f=PATH,
    b=EFFECTS,
)
def factor_with_an_indicator(d):
    factor, b = Normal("f", 0, 1e4, dims="time"), Normal("b", dims="unit")
    pm.Potential("walk", -0.5 * (pt.diff(factor) ** 2).sum())
    pm.Potential("sign", pt.where(b[2] > -9, 0, -np.inf))
    Normal("indicator", factor, 1, observed=d.x)
    outcome(b[:, None] * factor, d.y)


def kernel(t, length):
    return np.exp(-0.5 * np.subtract.outer(t, t) ** 2 / length**2)


def given_the_past(covariance, past, shocks):
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[-1, :-1])
    return (
        np.tensordot(weights, past, 1) + np.sqrt(covariance[-1, -1] - weights @ covariance[-1, :-1]) * shocks
    )


def gp_law(s):
    covariance = kernel(standard(np.arange(s.t + 1), s.past.t), 0.8) + 0.25 * np.eye(s.t + 1)
    return s.a + given_the_past(covariance, np.array(s.y) - s.a, s.e())


@model(SERIES, gp_law, a=1.0)
def marginal_gp_in_standardised_time(d):
    gp = pm.gp.Marginal(mean_func=pm.gp.mean.Constant(Normal("a")), cov_func=pm.gp.cov.ExpQuad(1, 0.8))
    gp.marginal_likelihood("value", standard(d.t)[:, None], d.y[0], sigma=0.5)


def hsgp_law(s):
    half = 2.5 * (T - 1) / 2
    roots = np.pi * np.arange(1, 9) / (2 * half)
    density = np.sqrt(2 * np.pi) * 3 * np.exp(-0.5 * (3 * roots) ** 2)
    basis = np.sin(roots * (s.t - (T - 1) / 2 + half)) / np.sqrt(half)
    return s.f_hsgp_coeffs @ (basis * np.sqrt(density))[:, None] + 0.3 * s.e()


@model(GROWTH, hsgp_law, f_hsgp_coeffs=3 * PATH[:8])
def hsgp(d):
    outcome(
        pm.gp.HSGP(m=[8], c=2.5, cov_func=pm.gp.cov.ExpQuad(1, 3.0)).prior("f", 1.0 * d.year[:, None]), d.y
    )


def latent_gp_law(s):
    shocks = state(s, "shocks", s.f_rotated_, lambda old: np.hstack([old, s.common()]))
    return (
        shocks @ np.linalg.cholesky(kernel(np.arange(s.t + 1), 1.5) + 1e-6 * np.eye(s.t + 1))[-1:].T
        + 0.3 * s.e()
    )


@model(GROWTH, latent_gp_law, f_rotated_=PATH)
def latent_gp(d):
    outcome(pm.gp.Latent(cov_func=pm.gp.cov.ExpQuad(1, 1.5)).prior("f", 1.0 * d.t[:, None]), d.y)


@pytest.mark.parametrize("name", MODELS)
def test_the_forecast_has_the_law_of_the_model(name):
    body, law, data, values, slow = MODELS[name]
    made = assert_right(body, law, data, values, count=320 if slow else 1000)
    assert any("built again" in note for note in made.notes) == slow


@pytest.mark.thorough
@pytest.mark.parametrize("name", MODELS)
def test_the_checks_before_sampling_let_it_pass(name):
    body, _, data, *_ = MODELS[name]
    assert_refused(body, data, "sampling needs about", horizon=1)
