"""Held-out scores on the German Socio-Economic Panel."""

import pytest

import data_adapters
import inference


def scores(*arguments, **options):
    result = inference.backtest(*arguments, progress=False, cores=1, **options)
    assert not result.failures
    return result.scores.set_index(["model", "segment", "horizon", "metric"])["value"]


@pytest.mark.slow
def test_one_year_ahead_on_the_example():
    found = scores("income_sssm", start=1987, horizon=1)["income_sssm"]
    assert found["known", 1, "crps"] <= 0.152 and found["unknown", 1, "crps"] <= 0.230
    assert 0.75 <= found["known", 1, "cover80"] <= 0.85 and 0.75 <= found["unknown", 1, "cover80"] <= 0.85


@pytest.mark.slow
def test_the_default_run_converges():
    assert inference.fit("income_sssm", progress=False, cores=1).verdict.converged


@pytest.mark.slow
def test_three_and_six_years_ahead(real_data):
    covariates = ["age", "educ", "married", "hhkids", "working"]
    data = data_adapters.read_panel(
        real_data / "income/soep_1984_1994.csv", value="hhninc", covariates=covariates
    )
    found = scores("income_sssm,income_sssm[clusters=1],income_naive", data, start=1988, windows=1, horizon=6)
    for horizon in (3, 6):
        own = found["income_sssm", "all", horizon]
        assert own["crps"] < found["income_naive", "all", horizon, "crps"]
        assert own["crps"] < found["income_sssm[clusters=1]", "all", horizon, "crps"]
        assert 0.72 <= own["cover80"] <= 0.88 and abs(own["p90_p10_error"]) <= 0.15
