"""The functional ANOVA against oracles, and the forecasts of all six methods."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import inference
from data_adapters import InputError, read_curves
from inference.checks import agreement, geweke
from models import ZOO, lorenz
from models.distributions import RegionalScores
from models.graph.expression import Expression
from tests.support.commands import survey_frame
from tests.support.moments import importance_moments, quadrature
from tests.support.oracles import assert_marginals, assert_same_posterior, draws_of, initial_point

SEEN = np.array([[1, 1, 0, 1], [0, 1, 0, 1]], bool)
WEIGHT, SCORES = np.array([[1, 2, 1, 0.5], [1, 3, 1, 1]]), np.array([0.3, 0.9, 2.0, -0.4, 1.1])
GIVEN = {"grand": [0.2], "drift": [0.3], "national_shock": [[0.1, 0.0, -0.2]]}
GIVEN |= {"region_variance": [0.5], "persistence": [0.6], "shock_variance": [0.2], "noise_variance": [0.1]}
REGION, PERIOD = SEEN.nonzero()
QUICK = {"draws": 100, "tune": 100, "chains": 2, "cores": 1, "progress": False}


def covariance(shock=0.2):
    own = 0.5 + shock / (1 - 0.36) * 0.6 ** abs(PERIOD[:, None] - PERIOD)
    return own * (REGION[:, None] == REGION) + np.diag(0.1 * WEIGHT[SEEN])


def mean(grand=0.2, drift=0.3, shocks=(0.1, 0, -0.2)):
    path = np.append(0, np.cumsum(drift + np.array(shocks)))
    return (grand + path - path.mean())[PERIOD]


def scores(**changes):
    return RegionalScores("score", SEEN, WEIGHT, **GIVEN | changes, observed=SCORES[None])


def test_logp_is_the_dense_gaussian():
    with pm.Model() as model:
        scores()
    assert Expression([model.logp()])({})[0] == pytest.approx(
        stats.multivariate_normal.logpdf(SCORES, mean(), covariance())
    )


def test_the_national_path_is_the_dense_gaussian():
    with pm.Model() as model:
        scores(grand=pm.Normal("grand", shape=1), national_shock=pm.Normal("shocks", shape=(1, 3)))
    offset = mean(0, shocks=np.zeros(3))
    design = np.column_stack([mean(each[0], shocks=each[1:]) - offset for each in np.eye(4)])
    spread = np.linalg.inv(np.eye(4) + design.T @ np.linalg.solve(covariance(), design))
    centre = spread @ design.T @ np.linalg.solve(covariance(), SCORES - offset)
    posterior = draws_of(model)
    assert_marginals(posterior["grand"], centre[0], spread[0, 0])
    assert_marginals(posterior["shocks"], centre[1:], spread.diagonal()[1:])


def test_a_regional_variance_matches_quadrature():
    with pm.Model() as model:
        scores(shock_variance=pm.Exponential("shock", 3, shape=1))
    exact = quadrature(
        lambda x: stats.multivariate_normal.logpdf(SCORES, mean(), covariance(x)) - 3 * x, 0, 4
    )
    assert_marginals(draws_of(model)["shock"], *exact)


def scaled_covariance(factor, shock=0.2, noise=0.1):
    """With a (region, period) factor on the variances of shocks and noise."""
    response = np.tril(0.6 ** abs(np.arange(4)[:, None] - np.arange(4))) * [1 / 0.8, 1, 1, 1]
    loads = response[PERIOD] * np.sqrt(shock * factor[REGION])
    return (0.5 + loads @ loads.T) * (REGION[:, None] == REGION) + np.diag(noise * (factor * WEIGHT)[SEEN])


def test_logp_with_scales_and_an_offset_is_the_dense_gaussian():
    logs = np.sin(np.arange(8.0)).reshape(2, 4)
    with pm.Model() as model:
        scores(variance=[2, 0.5], log_volatility=logs, weight=WEIGHT[::-1], offset=[[0.4, -1]])
    spread = scaled_covariance(np.array([[2], [0.5]]) * np.exp(logs) * WEIGHT[::-1])
    expected = stats.multivariate_normal.logpdf(SCORES, mean() + np.array([0.4, -1])[REGION], spread)
    assert Expression([model.logp()])({})[0] == pytest.approx(expected)


def test_regions_scales_and_their_trade_with_the_variances_match_importance_sampling():
    rng = np.random.default_rng(0)
    scale, weight, own = (
        4 / rng.gamma(4, size=(4000, 2)),
        4 / rng.gamma(4, size=(4000, 2, 4)),
        rng.gamma(2, 0.1, (2, 4000)),
    )
    logs = [
        stats.multivariate_normal.logpdf(SCORES, mean(), scaled_covariance(*each))
        for each in zip(scale[..., None] * weight, *own, strict=True)
    ]
    with pm.Model() as model:
        scores(
            variance=pm.InverseGamma("scale", 4, 4, shape=2),
            weight=pm.InverseGamma("weight", 4, 4, shape=(2, 4)),
            **{f"{name}_variance": pm.Gamma(name, 2, 10, shape=1) for name in ("shock", "noise")},
        )
    assert "also moves in RegionalScales" in repr(inference.gibbs_steps(model))
    posterior = draws_of(model, 1500)
    for name, draws in {"scale": scale, "weight": weight, "shock": own[0], "noise": own[1]}.items():
        assert_marginals(np.log(posterior[name]), *importance_moments(np.log(draws), logs))


def test_an_offset_is_the_dense_gaussian():
    with pm.Model() as model:
        scores(offset=pm.Normal("contrast") * np.array([1, -1]))
    column = np.array([1, -1])[REGION]
    pull = np.linalg.solve(covariance(), column)
    centre, draws = pull @ (SCORES - mean()) / (1 + pull @ column), draws_of(model, 1000)["contrast"]
    assert_marginals(draws, centre, 1 / (1 + pull @ column))


def tiny_model():
    frame = survey_frame((30, 60), (2000, 2001, 2003)).query("region != 'r000' or year > 2000")
    frame = frame.assign(sex=frame.index % 2)
    return lorenz.functional_anova(read_curves(frame, group="sex"), grid=9, components=2)


@pytest.mark.thorough
def test_steps_agree_with_the_graph_and_pass_geweke():
    assert all(row.step != "NUTS" for row in inference.gibbs_steps(tiny_model()).rows)
    assert agreement(tiny_model())
    assert geweke(tiny_model())


@pytest.mark.thorough
def test_the_graph_has_a_gradient_for_nuts():
    model = tiny_model()
    point, evaluate = initial_point(model), Expression([model.logp()])
    [gradient] = Expression([model.dlogp([model["drift"]])])(point)
    up, down = (evaluate(point | {"drift": point["drift"] + [step, 0]})[0] for step in (1e-5, -1e-5))
    assert gradient[0] == pytest.approx((up - down) / 2e-5, rel=1e-4)


@pytest.mark.slow
def test_gibbs_and_nuts_give_one_posterior():
    assert_same_posterior(tiny_model(), ["grand", "drift", "persistence"])


@pytest.mark.parametrize("model", [name for name in ZOO if name.startswith("lorenz")])
def test_six_uneven_waves_with_one_missing_and_zero_incomes(model):
    frame = survey_frame((300, 400, 500), (2000, 2002, 2004, 2008, 2010, 2012)).query(
        "region != 'r001' or year != 2004"
    )
    frame = frame.assign(
        income=frame["income"].where((frame.index % 20 > 0) | (frame["region"] != "r002"), 0)
    )
    run = inference.fit(model, frame, horizon=2, forecast_draws=200, **QUICK)
    slopes = lorenz.share_density(run.forecast.draws.transpose(..., "p").values)
    assert run.forecast.draws["time"].values.tolist() == [2014, 2016] and slopes.min() >= 0
    assert model != "lorenz_fanova" or (slopes.min() > 0 and np.diff(slopes).min() > -1e-9)
    past = np.nanmean(lorenz.gini(lorenz.curves_on_grid(run.data).values), axis=1)
    assert run.tables["inequality"].query("statistic == 'gini' and time == 2014")[
        "q50"
    ].values == pytest.approx(past, abs=0.04)
    assert any("near zero income" in note for note in run.forecast.notes)
    with pytest.raises(InputError, match="waves"):
        inference.fit(model, frame.query("year == 2000"))


def all_regions(*arguments, **options):
    result = inference.backtest(*arguments, progress=False, cores=1, **options)
    return result.wide().set_index("model")


@pytest.mark.slow
def test_calibration_on_a_noisy_survey():
    sizes = np.geomspace(30, 950, 20).astype(int)
    frame = survey_frame(sizes, (1998, 2000, 2002, 2004, 2006, 2008, 2010, 2012, 2014, 2016, 2020))
    found = all_regions("lorenz_fanova,lorenz_naive", frame, windows=5)
    print(found.to_string())
    own = found.loc["lorenz_fanova"]
    assert abs(own["cover80"] - 0.8) <= 0.07 and abs(own["cover95"] - 0.95) <= 0.04
    assert (own[["kld", "crps"]] < 0.85 * found.loc["lorenz_naive", ["kld", "crps"]]).all()


@pytest.mark.slow
def test_italian_tax_brackets(real_data):
    columns = {"lower": "lower_eur", "count": "taxpayers", "amount": "income_eur"}
    data = read_curves(real_data / "lorenz/italy_tax_brackets_2000_2022.csv", **columns)
    found = all_regions([name for name in ZOO if name.startswith("lorenz")], data, start=2014)
    own = found.loc["lorenz_fanova"]
    assert (found[["kld", "interval80", "interval95"]].idxmin() == "lorenz_fanova").all() and own[
        "kld"
    ] <= 0.0034
    assert abs(own["cover80"] - 0.8) <= 0.07 and abs(own["cover95"] - 0.95) <= 0.04
