"""Every stage of tuning is reached once, however long tuning is."""

import pymc as pm
import pytest

import inference
from inference.steps import GibbsStep
from models.mcmc.warmup import WINDOW_ENDS


class Recorder(GibbsStep):
    @classmethod
    def claim(cls, graph, rv):
        return "for the test"

    def prepare(self, graph, rv):
        self.seen = []

    def update(self, point):
        self.seen.append(self.warmup)
        return point


def sampled(tune, told):
    with pm.Model():
        step = Recorder([pm.Normal("x")])
    step.tuning_sweeps = told
    for sweep in range(tune + 5):
        step.tune = sweep < tune
        step.step({})
    return step.seen


@pytest.mark.parametrize("tune", [1, 7, 100, 1000])
def test_modes_are_sought_once_within_tuning(tune):
    seen = sampled(tune, told=tune)
    assert [each.searches for each in seen[:tune]].count(True) == 1
    assert not any(each.ends_window for each in seen[tune:])


def test_every_window_ends():
    assert sum(each.ends_window for each in sampled(100, told=100)) == len(WINDOW_ENDS)


def test_tuning_that_is_cut_short_is_made_up_for_in_the_next_sweep():
    assert [each.searches for each in sampled(10, told=1000)] == [False] * 10 + [True] + [False] * 4


def test_nothing_is_tuned_without_tuning():
    assert not any(each.ends_window for each in sampled(0, told=1000))


def test_a_fit_tells_its_steps_how_long_tuning_is(monkeypatch):
    with pm.Model() as model:
        step = Recorder([pm.Normal("x")])
    monkeypatch.setattr("inference.sampling.chains.gibbs_steps", lambda _: [step])
    inference.sample(model, 5, tune=10, chains=1, progressbar=False, compute_convergence_checks=False)
    assert [each.searches for each in step.seen].index(True) == 3
