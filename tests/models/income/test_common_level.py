"""What moves all incomes alike stays out of inequality."""

import numpy as np
import pytest

import inference
from data_adapters import read_panel
from models.longitudinal.common_level import CommonLevel
from tests.support.panels import QUICK, frame_of, last_statistics, steady_incomes

PRICES = {
    "wild": np.cumprod([1, 3, 3.5, 1.3, 1.1]),
    "steady": 20.0 ** np.arange(5),
    "reform": [1, 1, 1, 1e-3, 1e-3],
}


def test_the_index_follows_prices_whoever_is_seen():
    logs, prices = np.log(steady_incomes(400)), np.log(PRICES["wild"])
    logs[logs[:, 0] > 10, 3:], logs[:, 1] = np.nan, np.nan
    calm, wild = CommonLevel.of(logs), CommonLevel.of(logs + prices)
    assert np.delete(wild.index - calm.index - prices, 1) == pytest.approx(0, abs=1e-12)
    assert calm.index == pytest.approx(0, abs=0.04) and calm.variance < 0.02**2 < 0.3**2 < wild.variance


def inequality(model, prices, **sizes):
    data = read_panel(frame_of(steady_incomes(300) * prices), accept="jump")
    run = inference.fit(model, data, horizon=5, **QUICK | sizes)
    return last_statistics(run).loc[["gini", "poverty_rate"], ["q05", "q50", "q95"]].to_numpy()


@pytest.mark.parametrize("prices", PRICES.values(), ids=PRICES)
def test_the_baselines_inequality_ignores_prices(prices):
    calm, wild = (inequality("income_naive", each, forecast_draws=200) for each in (1, prices))
    assert wild == pytest.approx(calm, abs=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["income_sssm", "income_hmm"])
def test_a_models_inequality_ignores_prices(model):
    calm, *others = (
        inequality(model, each, draws=100, options={"clusters": 3}) for each in (1, *PRICES.values())
    )
    for wild in others:
        assert wild == pytest.approx(calm, abs=0.025)
