"""The default number of sweeps follows the panel."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import data_adapters
import inference
from inference.config.settings import Settings
from inference.fitting.sizes import departures
from models import ZOO


def panel(units, periods):
    unit, time = np.divmod(np.arange(units * periods), periods)
    value = np.exp(np.random.default_rng(0).normal(size=unit.size))
    return data_adapters.read_panel(pd.DataFrame({"unit": unit, "time": 2000 + time, "value": value}))


@pytest.mark.parametrize(
    ("shape", "keys", "tune", "draws"),
    [
        ((100, 4), {}, 200, 2500),
        ((1750, 4), {}, 200, 2000),
        ((7000, 4), {}, 200, 1000),
        ((2000, 10), {}, 200, 1300),
        ((16_000, 10), {}, 1000, 1500),
        ((2500, 10), {"model.clusters": 20}, 1000, 1500),
        ((100, 10), {"model.clusters": 1}, 1000, 1500),
        ((100, 4), {"model": "income_hmm"}, 200, 2500),
        ((100, 4), {"model": "income_hmm", "model.clusters": 20}, 1000, 6000),
        ((100, 4), {"sampler.draws": 7}, 200, 7),
        ((100, 4), {"sampler.tune": 0}, 0, 2500),
        ((100, 4), {"task": "backtest"}, 200, 250),
        ((100, 10), {"task": "backtest", "model.clusters": 1}, 1000, 500),
        ((100, 10), {"model": replace(ZOO["income_sssm"], sampler={"draws": 9})}, 1000, 9),
    ],
)
def test_defaults(shape, keys, tune, draws):
    settings = Settings.of({"model": "income_sssm"} | keys)
    sizes = settings.sampling(settings.choice.entry, departures(settings, settings.choice, panel(*shape)))
    assert (sizes["tune"], sizes["draws"]) == (tune, draws)


def test_a_folder_holds_the_number_that_was_used(tmp_path):
    options = {"options": {"clusters": 2}, "draws": 5, "chains": 1, "horizon": 1, "progress": False}
    inference.fit("income_sssm", panel(20, 3), out=tmp_path / "run", **options)
    assert inference.load(tmp_path / "run").settings.sampler.tune == 200
