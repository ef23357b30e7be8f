"""Each unit's log likelihood, with its latent states integrated out, against enumeration and quadrature."""

import itertools

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import data_adapters
import models
from inference.fitting.unit_likelihood import by_unit_of_any_graph
from inference.sampling.starts import first_point
from models import ZOO, Fit
from models.graph.expression import Expression
from tests.support.commands import growth_frame
from tests.support.oracles import assert_unbiased
from tests.support.panels import clustered_frame, read
from tests.support.zoo import options_of, repeated, scattered, tiny_data


def likelihoods(name, data, options, priors, draws=1):
    """Ours (draw, unit) at one point, and the graph's own terms for each unit as a function of the other variables."""
    model = models.with_priors(ZOO[name].build(data, **options.model_dump()), priors)
    posterior = repeated(scattered(model), draws)
    found = ZOO[name].log_likelihood(Fit(data, options, posterior, lambda _: model))
    start = {key: each.values[0, 0] for key, each in posterior.items()}
    logp = Expression([model.logp([model.observed_RVs[0]], sum=False)[0]])
    point = first_point(model, start)
    return found, model, lambda **values: logp(point | values)[0], point


@pytest.mark.parametrize(
    ("name", "more"), [("income_hmm", {}), ("income_sssm", {}), ("income_sssm", {"memory": "spell"})]
)
def test_a_households_labels_are_summed_out(name, more):
    data = read(clustered_frame(1, 4).drop(2))
    found, model, children, point = likelihoods(name, data, options_of(name, **more), {})
    chain = Expression([model.logp([model["labels"]])])
    paths = np.array(list(itertools.product([0, 1], repeat=4)), "int16")
    exact = special.logsumexp(
        [children(labels=path).sum() + chain(point | {"labels": path})[0] for path in paths]
    )
    assert found["log_income"].item() == pytest.approx(exact) and found.attrs["error"] == 0


def test_sampled_paths_of_labels_are_unbiased(monkeypatch):
    from models.income import unit_likelihood

    arguments = (
        "income_sssm",
        read(clustered_frame(2, 6)),
        options_of("income_sssm", clusters=3),
        {"noise_variance": 0.3},
    )
    monkeypatch.setattr(unit_likelihood, "_PATHS", 3**6)
    exact = likelihoods(*arguments)[0]["log_income"].values[0]
    monkeypatch.setattr(unit_likelihood, "_PATHS", 4)
    found = likelihoods(*arguments, draws=200)[0]
    assert found.attrs["error"] > 0
    assert_unbiased(np.exp(found["log_income"].values[0] - exact), 1, largest_error=0.05)


@pytest.mark.parametrize("freedom", [0.8, 4, 300])
def test_a_persons_variance_is_integrated_out(freedom):
    data, priors = read(clustered_frame(5, 3)), {"noise_freedom": freedom, "noise_scale": 0.01}
    found, _, children, _ = likelihoods("earnings_m", data, options_of("earnings_m"), priors)
    logs = np.log(0.01) + np.linspace(-6, 20, 300) * min(1, 2 / np.sqrt(freedom))
    density = stats.invgamma.pdf(np.exp(logs), freedom / 2, scale=0.01 * freedom / 2) * np.exp(logs)
    exact = integrate.trapezoid(
        [
            weight * np.exp(children(noise_variance_log__=np.full(5, each)))
            for each, weight in zip(logs, density, strict=True)
        ],
        logs,
        axis=0,
    )
    assert found["residual"].values[0, 0] == pytest.approx(np.log(exact), abs=0.005)


def by_importance(children, draw, count=1500):
    """The mean likelihood over prior draws, and its standard error."""
    values = np.exp([children(**draw()) for _ in range(count)])
    return values.mean(axis=0), values.std(axis=0) / np.sqrt(count)


def test_a_persons_weights_are_integrated_out():
    data, rng = read(clustered_frame(4, 3)), np.random.default_rng(0)
    priors = {"noise_freedom": 5, "noise_scale": 0.01, "noise_period_freedom": 3}
    found, _, children, _ = likelihoods("earnings_m1", data, options_of("earnings_m1"), priors, draws=40)

    def draw():
        return {
            "noise_variance_log__": np.log(0.05 / rng.chisquare(5, 4)),
            "noise_weight_log__": np.log(3 / rng.chisquare(3, (4, 3))),
        }

    expected, error = by_importance(children, draw, 600)
    assert_unbiased(np.exp(found["residual"].values[0]) / expected, 1, error / expected, largest_error=0.1)


def test_an_outlier_far_beyond_the_priors_leaves_little_noise():
    """Under 1, the bias of az.loo is too small to matter."""
    frame = clustered_frame(4, 6)
    frame.loc[3, "value"] *= np.exp(6)
    priors = {"noise_freedom": 8, "noise_scale": 0.01, "noise_period_freedom": 4}
    found = likelihoods("earnings_m1", read(frame), options_of("earnings_m1"), priors, draws=12)[0]
    assert found["residual"].var("draw").sum() < 1


@pytest.mark.parametrize("name", ["gdp_bs", "gdp_ms"])
def test_a_countrys_weights_breaks_and_regimes_are_integrated_out(name):
    frame, rng = growth_frame(2, 8).drop(3), np.random.default_rng(0)
    moves = np.array([[0.9, 0.1], [0.3, 0.7]])
    options = options_of(name, p=1, r=1, **({"q": 1} if name == "gdp_bs" else {}))
    priors = {"variance": 3} | (
        {"break_rate": 0.3, "break_variance": 2} if name == "gdp_bs" else {"transition": moves}
    )
    found, _, children, _ = likelihoods(name, data_adapters.read_macro(frame), options, priors, draws=40)

    def draw():
        regimes = [rng.integers(2, size=2)]
        for _ in range(7):
            regimes.append(1 * (rng.random(2) < moves[regimes[-1], 1]))
        return {
            "weight_log__": np.log(4 / rng.chisquare(4, (2, 8))),
            "breaks": 1 * (rng.random((2, 8)) < 0.3),
            "regimes": np.transpose(regimes),
        }

    expected, error = by_importance(children, draw)
    assert_unbiased(np.exp(found["growth"].values[0]) / expected, 1, error / expected, largest_error=0.1)


@pytest.mark.parametrize(
    ("name", "more"), [("lorenz_fanova", {}), ("earnings_normal", {}), ("gdp_mub", {"errors": "normal"})]
)
def test_without_latent_states_the_units_add_up_to_the_graphs_logp(name, more):
    found, _, children, _ = likelihoods(name, tiny_data(name), options_of(name, **more), {})
    [terms] = found.values()
    assert terms.sizes["unit"] == tiny_data(name).sizes["unit"] and terms.sum().item() == pytest.approx(
        children().sum()
    )


@pytest.mark.filterwarnings("ignore:Data in y contains missing")
@pytest.mark.parametrize("layout", ["by unit", "by period"])
def test_an_own_models_terms_find_their_units_around_gaps(layout):
    data, axes = data_adapters.read_macro(growth_frame(3, 3).drop(4)), 1 if layout == "by unit" else -1
    with pm.Model() as model:
        pm.Normal(
            "y", pm.Normal("mean"), 1, observed=data["value"].transpose(*("unit", "time")[::axes]).values
        )
    posterior = scattered(model, 1)
    [found] = by_unit_of_any_graph(Fit(data, None, posterior, built=model)).values()
    expected = np.nansum(stats.norm.logpdf(data["value"], posterior["mean"].item()), axis=1)
    assert found.values[0, 0] == pytest.approx(expected)
