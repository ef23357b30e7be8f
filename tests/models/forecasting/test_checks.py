"""What a forecast from the graph refuses, that its advice works, and that it would be wrong without each check."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc import Normal
from scipy import stats

from data_adapters import InputError
from models.distributions import LogitMarkovChain
from models.forecasting.longer import checks, omissions
from models.forecasting.longer.trial import Trial
from tests.support.own_models import (
    assert_refused,
    assert_right,
    assert_same_law,
    draws_about,
    forecast,
    simulate,
    table,
)

pytestmark = pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
U, T = 2, 12
Y, X = np.random.default_rng(3).normal(0.5, 1, (2, U, T))
DATA, PATH = table(Y, x=X), np.linspace(0, 3, T)
START, LATER = {"init_dist": Normal.dist(), "dims": "time"}, 2000 + T + np.arange(3)


def outcome(mean, observed, sd=0.3):
    Normal("value", mean, sd, observed=observed)


def walk_law(s):
    s.now = getattr(s, "now", s.z[:, [-1]]) + 0.5 * s.common()
    return s.now + 0.3 * s.e()


def above_the_mean(d, y=None):
    y = d.y if y is None else y
    outcome(Normal("b") * (y[:, :-1] > y.mean()), d.y[:, 1:])


def hinge_at_the_middle(d):
    outcome(Normal("b") * np.maximum(d.year - np.median(d.year), 0), d.y)


def hinge_over_the_length(d):
    """It is zero throughout the past, and so the past cannot show that it is scaled."""
    outcome(Normal("b") * (np.maximum(d.year - 2011, 0) / d.T), d.y)


def neighbours_now(d):
    outcome(Normal("b") * d.y[::-1], d.y)


def penalised(penalty, sd=100):
    def body(d):
        z = Normal("z", 0, sd, dims="time")
        pm.Potential("penalty", -penalty(z).sum())
        outcome(z, d.y)

    return body


def capped_lag(d):
    """The cap is above all that the past has seen."""
    outcome(Normal("b") * np.minimum(d.y[:, :-1], 5) + 4, d.y[:, 1:])


def lag_inside_a_function(d):
    lag = d.y[:, :-1]
    functions = {
        "logp": lambda value, b: -abs(value - b * lag),
        "random": lambda b, rng, size: rng.laplace(b * lag, 1, size),
    }
    pm.CustomDist("value", Normal("b"), **functions, observed=d.y[:, 1:])


def walk_by_logp(d):
    functions = {
        "logp": lambda value, sd: -(pt.diff(pt.concatenate([[0.0], value])) ** 2) / (2 * sd**2),
        "random": lambda sd, rng, size: rng.normal(0, sd, size).cumsum(),
    }
    outcome(pm.CustomDist("z", 0.5, **functions, dims="time"), d.y)


def short_hsgp(d, c=1.2):
    outcome(pm.gp.HSGP(m=[6], c=c, cov_func=pm.gp.cov.ExpQuad(1, 3.0)).prior("f", 1.0 * d.t[:, None]), d.y)


def hurdle(d):
    pm.Bernoulli("any", pm.Beta("p", 1, 1), observed=d.y > 0)
    pm.LogNormal("size", Normal("a"), 1, observed=d.y[d.y > 0])


def product_of_lags(d):
    outcome(Normal("b"), d.y[:, 2:] - d.y[:, 1:-1] * d.y[:, :-2])


def twice(d):
    outcome(a := Normal("a"), d.y)
    Normal("total", 2 * a, 1, observed=d.y.sum(axis=0))


def soft_constraint(d):
    outcome(z := Normal("z", dims="time"), d.y)
    Normal("smooth", pt.diff(z), 0.1, observed=np.zeros(d.T - 1))


def likelihood_in_a_potential(d):
    pm.Potential("x", pm.logp(Normal.dist(Normal("a") * d.x[:, :-1]), d.x[:, 1:]))
    outcome(Normal("b") * d.x, d.y)


def sign_of_a_covariate(d):
    pm.Bernoulli("up", logit_p=Normal("a"), observed=d.x > 0)
    outcome(Normal("b") * d.x, d.y)


REFUSED = [
    (
        above_the_mean,
        "value, whose past changes",
    ),
    (hinge_at_the_middle, "in the arguments of value, whose past changes"),
    (lambda d: outcome(Normal("z", dims="time")[::-1], d.y), "value, whose past changes"),
    (lambda d: outcome(Normal("b") * d.t[-8:], d.y[:, -8:]), "whose past changes"),
    (hinge_over_the_length, "depend on how many periods follow"),
    (neighbours_now, "same or a later period"),
    (penalised(lambda z: z.sum() ** 2 + pt.diff(z) ** 2), "potential penalty.*would change what was fitted"),
    (penalised(lambda z: pt.diff(z) ** 4 + pt.diff(z) ** 2), "potential penalty.*not quadratic"),
    (penalised(lambda z: pt.diff(z) ** 2, sd=1), "potential penalty.*not vague"),
    (penalised(lambda z: pt.where(z < 9, 0, np.inf)), "potential penalty"),
    (likelihood_in_a_potential, "potential x, which bears on x"),
    (soft_constraint, "observed variable smooth"),
    (twice, "total.*observed twice"),
    (sign_of_a_covariate, "cannot undo what"),
    (lambda d: outcome(Normal("a"), d.y**2), "cannot undo what value observes"),
    (lambda d: outcome(Normal("a"), d.x), "holds data"),
    (product_of_lags, "cannot undo what value observes"),
    (hurdle, "chosen by their value"),
    (lag_inside_a_function, "from inside a function"),
    (walk_by_logp, "z, whose logp ties"),
    (short_hsgp, "boundary of an HSGP"),
    (lambda d: outcome(pm.Flat("z", dims="time"), d.y), "z, whose distribution has no random draws"),
    (lambda d: outcome(pm.Dirichlet("z", np.ones(d.T)), d.y), "cannot carry forward"),
    (
        lambda d: outcome(
            Normal("z", dims="time", transform=pm.distributions.transforms.ordered, initval=1.0 * d.t), d.y
        ),
        "transform of z",
    ),
    (
        lambda d: outcome(pt.stack([Normal(f"z{t}") for t in d.t]), d.y),
        "z12, which is a variable of some periods",
    ),
    (lambda d: outcome(Normal("b") * PATH, d.y), "3 more period.*from the data that it is given"),
]


@pytest.mark.parametrize(("body", "cause"), REFUSED)
def test_what_fails_a_check_is_refused_before_sampling(body, cause):
    assert_refused(body, DATA, cause)


def lag_as_an_argument(d):
    functions = {
        "logp": lambda value, mu: -abs(value - mu),
        "random": lambda mu, rng, size: rng.laplace(mu, 1, size),
    }
    pm.CustomDist("value", Normal("b") * d.y[:, :-1], **functions, observed=d.y[:, 1:])


def walk_by_dist(d):
    outcome(
        pm.CustomDist("z", 0.5, dist=lambda sd, size: Normal.dist(0, sd, size=size).cumsum(), dims="time"),
        d.y,
    )


def hinge_in_the_graph(d):
    year = pt.as_tensor(d.year)
    outcome(Normal("b") * pt.maximum(year - year.mean(), 0), d.y)


def rising_law(s):
    s.now = getattr(s, "now", s.z.sum(axis=1, keepdims=True)) + abs(s.common())
    return s.now + 0.3 * s.e()


ADVISED = {
    "a tensor of the outcome": (
        lambda d: above_the_mean(d, pt.as_tensor(d.y)),
        lambda s: s.b * (s.y[-1] > Y.mean()) + 0.3 * s.e(),
    ),
    "a tensor of time": (hinge_in_the_graph, lambda s: s.b * (s.t - 5.5) + 0.3 * s.e()),
    "a fixed knot": (
        lambda d: outcome(Normal("b") * np.maximum(d.year - 2005, 0), d.y),
        lambda s: s.b * (s.t - 5) + 0.3 * s.e(),
    ),
    "a fixed first period": (
        lambda d: outcome(Normal("b") * d.t[4:], d.y[:, 4:]),
        lambda s: s.b * s.t + 0.3 * s.e(),
    ),
    "no later period": (
        lambda d: outcome(Normal("b") * np.maximum(d.year - 2011, 0), d.y),
        lambda s: s.b * (s.t - 11) + 0.3 * s.e(),
    ),
    "a lag": (
        lambda d: outcome(Normal("b") * d.y[::-1, :-1], d.y[:, 1:]),
        lambda s: s.b * s.y[-1][:, ::-1] + 0.3 * s.e(),
    ),
    "a distribution": (lambda d: outcome(pm.GaussianRandomWalk("z", 0, 0.5, **START), d.y), walk_law),
    "an argument": (lag_as_an_argument, lambda s: s.rng.laplace(s.b * s.y[-1])),
    "dist=": (walk_by_dist, walk_law),
    "positive steps": (lambda d: outcome(pm.HalfNormal("z", dims="time").cumsum(), d.y), rising_law),
}


@pytest.mark.parametrize("advice", ADVISED)
def test_the_advice_of_a_refusal_gives_the_right_forecast(advice):
    made = assert_right(*ADVISED[advice], DATA, {"b": 0.9, "z": PATH})
    assert not any("built again" in note for note in made.notes)


def test_a_wider_hsgp_passes():
    assert_refused(lambda d: short_hsgp(d, c=2), DATA, "sampling needs about")


def test_a_lag_that_bends_beyond_the_past_is_found_on_the_simulated_paths():
    made = assert_right(
        capped_lag, lambda s: s.b * np.minimum(s.y[-1], 5) + 4 + 0.3 * s.e(), DATA, {"b": 0.9}, count=320
    )
    assert "built again for every draw" in made.notes[-1]


def test_a_penalty_on_differences_is_a_walk():
    assert_right(penalised(lambda z: 2 * pt.diff(z) ** 2), walk_law, DATA, {"z": PATH})


def test_potentials_on_what_was_fitted_are_no_obstacle():
    def body(d):
        z = pm.GaussianRandomWalk("z", 0, 0.5, **START)
        pm.Potential("anchor", -((z[0] - d.y[:, 0].mean()) ** 2))
        pm.Potential("jacobian", -pt.as_tensor(d.y).sum())
        outcome(z, d.y)

    assert_right(body, walk_law, DATA, {"z": PATH})


@pytest.mark.parametrize(
    ("module", "check", "off", "body"),
    [
        (checks, "past_does_not_move", None, lambda d: outcome(Normal("b") * d.t[-8:], d.y[:, -8:])),
        (checks, "horizon_does_not_matter", None, hinge_over_the_length),
        (checks, "functions_hide_nothing", None, walk_by_logp),
        (checks, "basis_covers_the_horizon", None, short_hsgp),
        (omissions, "nothing_is_left_out", {}, soft_constraint),
        (checks, "causal_order", lambda simulation: simulation.schedule, neighbours_now),
    ],
)
def test_no_other_check_refuses_what_this_one_does(monkeypatch, module, check, off, body):
    draws = draws_about({"b": 1.0, "z": PATH, "f_hsgp_coeffs": PATH[:6]}, 5)
    with pytest.raises(InputError):
        forecast(body, DATA, draws, 3)
    monkeypatch.setattr(module, check, lambda first, second: off(first) if callable(off) else off)
    assert forecast(body, DATA, draws, 3).draws.shape == (1, 5, U, 3)


def test_without_replay_on_the_trial_paths_a_product_is_taken_for_a_sum(monkeypatch):
    monkeypatch.setattr(Trial, "replays", lambda trial, key, terms: True)
    assert forecast(product_of_lags, DATA, draws_about({"b": 1.0}, 5), 3).draws.shape == (1, 5, U, 3)


def test_a_model_of_logs_may_leave_zeros_out():
    def body(d):
        both = (d.y[:, 1:] > 0) & (d.y[:, :-1] > 0)
        pm.LogNormal("value", Normal("b") * np.log(d.y[:, :-1][both]), 0.3, observed=d.y[:, 1:][both])

    y, draws = np.exp(Y), draws_about({"b": 0.8}, 1000)
    y[0, [3, -1]] = 0
    made = forecast(body, table(y), draws, 3)
    gaps = table(np.where(y > 0, y, np.nan))
    assert_same_law(
        made.draws.values[0], simulate(lambda s: s.y[-1] ** s.b * np.exp(0.3 * s.e()), gaps, draws, 3)
    )
    assert "at or below zero" in made.notes[-1]


def test_one_distribution_takes_a_hurdle():
    def law(s):
        return (s.rng.random(s.shape) < 0.7) * np.exp(s.b + 0.3 * s.e())

    data = table(np.maximum(Y, 0))
    assert_right(
        lambda d: pm.HurdleLogNormal("value", 0.7, Normal("b"), 0.3, observed=d.y),
        law,
        data,
        {"b": 1.0},
        count=320,
    )


def test_without_replay_a_lag_is_taken_for_what_it_is_not(monkeypatch):
    monkeypatch.setattr(checks, "missed_lags", lambda simulation, paths: set())
    with pytest.raises(AssertionError, match="z values"):
        test_a_lag_that_bends_beyond_the_past_is_found_on_the_simulated_paths()


def system(d, feedback=False):
    Normal("x", Normal("a") * d.x[:, :-1] + (d.y[:, :-1] if feedback else 0), 1, observed=d.x[:, 1:])
    outcome(Normal("b") * d.x[:, :-2] + 0 * d.x[:, 2:], d.y[:, 2:])


@pytest.mark.parametrize("given", [1, 3])
def test_a_scenario_takes_the_place_of_an_equation_as_far_as_it_goes(given):
    def law(s):
        s.xs = getattr(s, "xs", list(X.T))
        s.xs.append(4.0 if s.t < T + given else s.a * s.xs[-1] + s.e())
        return s.b * s.xs[-3] + 0.3 * s.e()

    assert_right(system, law, DATA, {"a": 0.5, "b": 0.9}, horizon=5, future={"time": LATER[:given], "x": 4.0})


def test_a_scenario_that_is_news_of_the_outcome_is_refused():
    with pytest.raises(InputError, match=r"cannot take x from data\.future"):
        forecast(
            lambda d: system(d, True),
            DATA,
            draws_about({"a": 0.5, "b": 0.9}, 5),
            3,
            {"time": LATER, "x": 4.0},
        )


def test_an_imputed_covariate_follows_its_distribution():
    def body(d):
        outcome(Normal("b") * Normal("x", Normal("a"), 1, observed=d.x), d.y)

    data = table(Y, x=np.where(np.arange(T) == 4, np.nan, X))
    assert_right(
        body,
        lambda s: s.b * (s.a + s.e()) + 0.3 * s.e(),
        data,
        {"a": 2.0, "b": 0.9, "x_unobserved": [0.0, 0]},
    )


def test_a_model_with_numbers_for_just_its_horizon():
    known = np.arange(T + 1.0) ** 2
    assert_right(
        lambda d: outcome(Normal("b") * known[: d.T], d.y),
        lambda s: s.b * T**2 + 0.3 * s.e(),
        DATA,
        {"b": 1.0},
        1,
    )


def test_regimes_that_the_outcome_drives():
    def body(d):
        regimes = LogitMarkovChain("s", np.array([[0, 2.0]]), d.y[:, :-1].reshape(-1, 1), [d.T - 1] * U)
        outcome(Normal("b") * (2 * regimes.reshape((U, d.T - 1)) - 1), d.y[:, 1:])

    def law(s):
        return s.b * np.sign(2 * s.y[-1] - s.rng.logistic(size=s.shape)) + 0.3 * s.e()

    assert_right(body, law, DATA, {"b": 1.0, "s": np.zeros(U * (T - 1), "int16")}, count=400)


def test_a_multivariate_t_goes_on_by_its_conditional():
    scale = 0.7 ** np.abs(np.subtract.outer(np.arange(T + 1), np.arange(T + 1)))

    def body(d):
        pm.MvStudentT(
            "value", 5, mu=Normal("b") + 0 * d.t, scale=0.7 ** abs(d.t[:, None] - d.t), observed=d.y
        )

    def law(s):
        errors = Y - s.b[..., None]
        distance = (errors @ np.linalg.inv(scale[:T, :T]) * errors).sum(axis=-1)
        spread = np.sqrt((5 + distance) / (5 + T) * (1 - 0.49))
        return s.b + 0.7 * errors[..., -1] + spread * stats.t.rvs(5 + T, size=s.shape, random_state=s.rng)

    assert_right(body, law, DATA, {"b": 1.0}, horizon=1)
