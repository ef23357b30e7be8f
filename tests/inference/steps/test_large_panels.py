"""A large panel's restart from a fit to a sample."""

import numpy as np
import pandas as pd
import pytest

import data_adapters
import inference
from inference.sampling.starts import first_point
from inference.steps.trend import large_panels
from models import income
from models.processes.trend import pools


@pytest.mark.thorough
def test_two_clusters_that_share_a_group_make_room_for_one_that_had_none(monkeypatch):
    monkeypatch.setattr(pools, "_MOST_CELLS", 1000)
    monkeypatch.setattr(large_panels, "_MOST_CELLS", 3000)
    monkeypatch.setattr(large_panels, "_RESTARTED", 20)
    rng, (unit, time) = np.random.default_rng(0), np.divmod(np.arange(6000), 10)
    logs = (unit % 3) + rng.normal(0, 0.08, 600)[unit] + rng.normal(0, 0.05, unit.size)
    data = data_adapters.read_panel(pd.DataFrame({"unit": unit, "time": 2000 + time, "value": np.exp(logs)}))
    model = income.switching_trend(data, clusters=3, common_shocks=False)
    start = {"labels": np.where(unit % 3, 2, unit % 2), "level": np.array([0, 0, 1.5]), "slope": np.zeros(3)}
    plan, point, levels = inference.gibbs_steps(model), first_point(model, start), []
    for step, own in zip(plan, rng.spawn(len(plan)), strict=True):
        step.rng = own
    for _ in range(25):
        for step in plan:
            point = step.update(point)
        levels.append(np.sort(point["level"]))
    assert np.abs(levels[18] - [0, 1, 2]).max() > 0.3
    assert levels[-1] == pytest.approx([0, 1, 2], abs=0.05)
