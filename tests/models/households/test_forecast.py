"""Trees, coherent draws, the paper's method, populations and anchors."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import inference
from data_adapters import InputError, read_positions
from models.households.counting import Counting
from models.households.hierarchy import Hierarchy
from models.households.lee_carter import LeeCarter
from models.households.table import Table
from models.processes.age import share_tree
from tests.models.households import simulated_register
from tests.models.households.tiny import register

QUICK = {"draws": 60, "tune": 100, "chains": 2, "cores": 1, "horizon": 5, "progress": False}
DATA, FUTURE = read_positions(register()), register(range(2011, 2016))


def random_tree(names, rng):
    if len(names) == 1:
        return names[0]
    cut = rng.integers(1, len(names))
    return f"({random_tree(names[:cut], rng)},{random_tree(names[cut:], rng)})"


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(2, 12), st.integers(0, 10_000))
def test_any_tree_round_trips_and_keeps_shares_coherent(count, seed):
    rng, names = np.random.default_rng(seed), [f"p{at}" for at in range(count)]
    branches = Hierarchy.of(random_tree(rng.permutation(names).tolist(), rng), names).branches
    shares = rng.dirichlet(np.ones(count), 3)
    back = share_tree.to_shares(
        share_tree.to_log_odds(shares, branches), branches, np.ones(shares.shape, bool)
    )
    assert back == pytest.approx(shares)
    possible = shares >= np.median(shares, axis=1, keepdims=True)
    wild = share_tree.to_shares(rng.normal(0, 300, (3, count - 1)), branches, possible)
    assert wild.sum(axis=1) == pytest.approx(1) and wild.min() >= 0 and not wild[~possible].any()


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(st.integers(0, 10_000))
def test_reconciled_partners_match(seed):
    rng, counting = np.random.default_rng(seed), Counting(DATA["position"].values, 2)
    shares, population = rng.dirichlet(np.ones(9), (4, 2, 6)), rng.uniform(500, 1500, (4, 2, 6))
    matched = counting.reconcile(shares, population)
    assert matched.sum(axis=-1) == pytest.approx(1)
    assert counting.sex_ratios(matched * population[..., None]) == pytest.approx(100)


@pytest.fixture(scope="module", params=["household_shares", "household_lc", "household_naive"])
def run(request):
    return inference.fit(request.param, DATA, options={"reconcile": False}, forecast_draws=120, **QUICK)


def test_every_draw_is_coherent_and_impossible_positions_stay_zero(run):
    draws = run.forecast.draws
    assert draws.min() >= 0 and draws.sum("position").values == pytest.approx(1)
    assert not draws.sel(age="0-9", position="living_alone").any()
    table = run.tables["households"].set_index(["time", "type"])
    assert list(table.columns[:2]) == ["mean", "cv"] and (table["low67"] < table["high67"]).all()


def test_a_trend_is_carried_on_and_a_given_population_is_used(run):
    population = FUTURE.groupby(["year", "sex", "age"], as_index=False)["count"].sum().assign(count=40_000)
    found = (
        inference.forecast(run, inputs={"population": population})
        .tables["households"]
        .set_index(["time", "type"])
    )
    alone = "sex == 'male' and position == 'living_alone'"
    like = (
        register([2010]) if run.settings.choice.label == "household_naive" else FUTURE.query("year == 2015")
    )
    assert found["mean"][2015, "men_alone"] == pytest.approx(2 * like.query(alone)["count"].sum(), rel=0.03)


def test_draws_are_centred_on_an_anchor():
    anchor = FUTURE.assign(count=FUTURE["count"] * np.where(FUTURE["position"] == "other", 3, 1))
    run = inference.fit("household_lc", DATA, options={"anchor": anchor}, forecast_draws=100, **QUICK)
    counts = read_positions(anchor)["count"]
    assert abs(run.forecast.draws.mean(["chain", "draw"]) - counts / counts.sum("position")).max() < 1e-5


def test_simulated_variance_is_formula_22():
    fitted, count = LeeCarter(Table(read_positions(register(range(1996, 2011))), "1")), 20_000
    *_, draws = fitted.simulate(12, count, np.random.default_rng(0))
    ahead = np.where((np.arange(8) < 5)[:, None] & [True, False], 10, 12)[..., None]
    index = ahead**2 * fitted.shock_sd**2 / 13 + ahead * fitted.shock_sd**2
    formula = (
        ((fitted.loading**2 * index[..., None])[:, :, 0] + fitted.residual_sd[..., None] ** 2).sum(axis=1).T
    )
    assert draws.var(axis=0) == pytest.approx(np.array([formula] * 2), rel=4.5 * (2.7 / count) ** 0.5)


def test_a_second_component_and_ratios_without_drift():
    table = Table(DATA, "1")
    one, two, still = LeeCarter(table), LeeCarter(table, components=2), LeeCarter(table, ratio_drift=False)
    men, women = table.crude_log_odds()[:, :, table.free[:, 1], 1].swapaxes(0, 1)
    singular = np.linalg.svd((product := (men + women) / 2) - product.mean(axis=0), compute_uv=False)
    assert two.residual_sd[1, 0] ** 2 * product.size == pytest.approx((singular[2:] ** 2).sum())
    assert two.estimates().sel(component=1, estimate="drift").values == pytest.approx(one.drift[..., 0])
    near, far = (still.moments(each)[0] for each in (1, 9))
    assert far[0] - far[1] == pytest.approx(near[0] - near[1])
    assert far.sum(axis=0) == pytest.approx(one.moments(9)[0].sum(axis=0))


def test_an_official_forecast_is_drawn_and_changes_nothing(run):
    beside = inference.forecast(run, inputs={"official": FUTURE.query("year in (2012, 2014)")})
    assert beside.forecast.draws.equals(inference.forecast(run).forecast.draws)
    (_, counts), _, (caption, _) = inference.figures(beside).items()
    alone = FUTURE.query("year in (2012, 2014) and sex == 'male' and position == 'living_alone'")
    assert counts.axes[0].lines[-1].get_ydata() == pytest.approx(
        alone.groupby("year")["count"].sum().values / 1000
    )
    assert "forecast for 2014" in caption


def test_a_surveys_backtest_has_its_sampling_noise():
    data = read_positions(register(range(2001, 2008), size=200), sample=True)
    result = inference.backtest("household_shares", data, windows=1, **QUICK | {"horizon": 1})
    rows = result.forecasts.query("mean > 0.1 and mean < 0.9")
    noise = 2 * 1.2816 * np.sqrt(rows["mean"] * (1 - rows["mean"]) / 200)
    assert 1 < ((rows["q90"] - rows["q10"]) / noise).mean() < 1.5


def test_the_shipped_register_says_that_it_is_simulated_and_counts_households():
    assert simulated_register.FILE.read_text("utf-8").startswith(simulated_register.TITLE)
    run = inference.fit("household_lc", simulated_register.FILE, horizon=1, forecast_draws=20, progress=False)
    assert run.tables["households"]["type"].nunique() == 7


def test_a_position_that_the_tree_lacks_is_named():
    with pytest.raises(InputError, match="lacks the data's position lodger"):
        inference.fit("household_lc", register().replace("other", "lodger"))


def test_a_survey_five_years_apart_gives_shares_only():
    data = read_positions(register(range(1990, 2011, 5), size=40), sample=True)
    run = inference.fit("household_shares", data, options={"hierarchy": 2}, **QUICK | {"horizon": 2})
    assert "households" not in run.tables and run.forecast.draws["time"].values.tolist() == [2015, 2020]


def test_a_surveys_shares_are_drawn_over_time_at_one_mix_of_ages():
    frame = register(size=200)
    run = inference.fit("household_naive", read_positions(frame, sample=True), horizon=1, progress=False)
    figure = next(iter(inference.figures(run).values()))
    men = frame.query("sex == 'male'").pivot(index="year", columns=["position", "age"], values="count")
    sizes = men.T.groupby("age").sum().T
    wanted = (men["living_alone"] / sizes) @ sizes.mean() / sizes.mean().sum()
    [ax] = [ax for ax in figure.axes if ax.get_title() == "living_alone"]
    assert ax.lines[0].get_ydata() == pytest.approx(wanted.values)


@pytest.mark.slow
def test_the_dutch_households_of_2020_from_2010(real_data):
    data = read_positions(real_data / "households/nl_household_positions_age5.csv", since=1996, until=2010)
    run = inference.fit("household_shares", data, horizon=10, draws=5000, cores=1, progress=False)
    table = run.tables["households"].query("time == 2020 and type != 'all'")
    observed = 1e6 * np.array([1.501, 1.579, 3.250, 1.037, 0.114, 0.476])
    assert run.verdict.converged and abs(table["mean"] / observed - 1).mean() < 0.07
    assert ((table["q05"] < observed) & (observed < table["q95"])).sum() >= 5
