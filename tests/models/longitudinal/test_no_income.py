"""Having no income is a state, in both panel families."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import special

import data_adapters
import inference
from models.income import measures
from models.longitudinal.covariates import Futures
from models.longitudinal.features import Coding
from models.longitudinal.households import Households
from models.longitudinal.no_income import NoIncome, no_income_chain
from tests.support.moments import weighted
from tests.support.oracles import assert_marginals
from tests.support.panels import (
    QUICK,
    exact_and_binned,
    frame_of,
    gini_and_poverty,
    last_statistics,
    steady_incomes,
    two_state_paths,
)

SMALL = QUICK | {"horizon": 1, "forecast_draws": 80}


def with_zeros(units=500, waves=5):
    return steady_incomes(units, waves) * ~two_state_paths(units, waves, 0.2, 0.05, 0.8)


def households_of(frame):
    households = Households.of(data_adapters.read_panel(frame))
    return households, Coding.of(households, 10)


def test_the_chains_posterior_is_that_of_quadrature():
    incomes = with_zeros(40, 4)
    incomes[0, 1] = np.nan
    with pm.Model() as model:
        no_income_chain(*households_of(frame_of(incomes)))
    assert {row.step for row in inference.gibbs_steps(model).rows} == {"PolyaGammaLogit"}
    drawn = inference.sample(
        model, draws=1500, tune=200, chains=1, cores=1, seed=0, progressbar=False
    ).posterior
    first, later = drawn["no_income_coefficients"].values[0, :, :, 0].T
    logits = np.column_stack([first, later[:, None] + drawn["no_income_persistence"].values[0, :, :, 0]])

    known, none = np.isfinite(incomes), incomes == 0
    before = np.pad(np.where(known, 2 - none, 0), ((0, 0), (1, 0)))[:, :-1]
    grid, centre = np.linspace(-9, 9, 181), special.logit(none.sum() / known.sum())
    start, stay, enter = (
        none[own].sum() * grid - own.sum() * np.logaddexp(0, grid)
        for own in (known & (before == k) for k in range(3))
    )
    one, other = grid[:, None] - centre, grid - centre
    # The two later logits share an intercept, and each of the three terms has an sd of 2.5.
    joint = special.softmax(stay[:, None] + enter - (one**2 - one * other + other**2) / (3 * 2.5**2))
    for own, weights in zip(
        logits.T, [special.softmax(start - other**2 / 12.5), joint.sum(1), joint.sum(0)], strict=True
    ):
        assert_marginals(own, *weighted(grid, weights))


def test_a_forecast_is_a_power_of_the_transition_matrix():
    incomes = np.array([[1, 2, 0], [1, 0, np.nan], [0, 1, 2], [np.nan] * 3])
    households, coding = households_of(frame_of(incomes))
    chain = replace(
        NoIncome.of(households, coding),
        coefficients=special.logit([[0.4, 0.5]]),
        persistence=special.logit([[0.7, 0.1]]),
    )
    found = chain.simulate(Futures(households.extended(2), 2), 40_000, np.random.default_rng(0)).mean(axis=0)
    states, steps = np.array([1, 1, 0, 0.4])[:, None], np.array([[1, 2], [2, 3], [1, 2], [0, 1]])
    assert found == pytest.approx(0.25 + (states - 0.25) * 0.6**steps, abs=0.01)


def test_statistics_count_zeros_from_incomes_and_from_their_histogram():
    incomes, grid = with_zeros(20_000, 1).ravel(), measures.Grid(10, 0.5)
    logs = np.log(incomes, out=np.full(incomes.size, -np.inf), where=incomes > 0)
    exact = [incomes.mean(), *np.quantile(incomes, [0.1, 0.3, 0.5, 0.7, 0.9]), *gini_and_poverty(incomes)]
    for found in exact_and_binned(logs, grid, measures.Lines()):
        assert found[0][:8] == pytest.approx(exact, rel=3e-3) and found[1][2] == 0


@pytest.mark.parametrize("model", ["income_sssm", "income_naive"])
def test_the_distribution_counts_zeros_and_negative_incomes_alike(model):
    incomes, options = with_zeros(), {"clusters": 1} if model == "income_sssm" else {}
    run, losses = (
        inference.fit(model, frame_of(each), options=options, **SMALL)
        for each in (incomes, np.where(incomes > 0, incomes, -1234.5))
    )
    found = last_statistics(run)["q50"]
    assert found[["gini", "poverty_rate"]].values == pytest.approx(
        gini_and_poverty(incomes[:, -1]), abs=0.025
    )
    assert found["p10"] == 0 and found.equals(last_statistics(losses)["q50"])
    assert run.tables["no_income"]["mean"].item() == pytest.approx(np.mean(incomes[:, -1] == 0), abs=0.02)


@pytest.mark.parametrize("model", ["earnings_normal", "earnings_naive"])
def test_earnings_go_on_from_the_last_state(model):
    incomes = with_zeros()
    run = inference.fit(model, frame_of(incomes), **SMALL)
    table = run.tables["no_income"].merge(run.tables["forecast"]).astype({"unit": int}).sort_values("unit")
    none = incomes[:, -1] == 0
    assert [table["chance"][own].mean() for own in (none, ~none)] == pytest.approx([0.8, 0.05], abs=0.04)
    assert (table["q50"][none] == 0).all() and (table["q25"][~none] > 0).all()


def test_covariates_decide_who_loses_their_income():
    exposed = np.arange(400)[:, None] % 2 == 0
    incomes = steady_incomes(400) * ~(exposed & two_state_paths(400, 5, 0.3, 0.3, 0.3))
    run = inference.fit("earnings_normal", frame_of(incomes, sector=np.where(exposed, "a", "b")), **SMALL)
    table = run.tables["no_income"].astype({"unit": int})
    assert table.groupby(table["unit"] % 2)["chance"].mean().values == pytest.approx([0.3, 0], abs=0.035)


@pytest.mark.parametrize("model", ["income_naive", "earnings_naive"])
def test_a_backtest_scores_zeros_at_the_floor(model):
    incomes = with_zeros()
    recorded = frame_of(np.where(incomes > 0, incomes, -1234.5))
    result = inference.backtest(
        model, recorded, horizon=1, windows=1, forecast_draws=201, cores=1, progress=False
    )
    table, floor = result.forecasts, 0.01 * np.nanmedian(np.where(incomes > 0, incomes, np.nan), axis=0).min()
    assert (table["actual"] == 0).sum() == (incomes[:, -1] == 0).sum()
    errors = np.log(table["q50"].clip(lower=floor) / table["actual"].clip(lower=floor))
    assert result.wide().query("segment == 'all'")["mafe"].item() == pytest.approx(
        errors.abs().mean(), rel=1e-3
    )
    if model == "income_naive":
        actual = result.tables["distribution_backtest"].set_index("statistic")["actual"]
        assert actual["gini"] == pytest.approx(gini_and_poverty(incomes[:, -1])[0])


def test_a_fit_without_zeros_says_that_it_cannot_forecast_them():
    run = inference.fit("income_naive", frame_of(steady_incomes(30)), **SMALL)
    other = inference.forecast(run, frame_of(np.array([[20_000.0, 0]])))
    assert "no_income" not in run.tables and any("WARNING: everyone" in note for note in other.forecast.notes)
