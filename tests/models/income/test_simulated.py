"""Long checks on simulated panels: the coverage of the distribution's intervals, and the beam sampler."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import inference
from models import ZOO, Request, income
from models.income import measures
from tests.support.moments import of_reference
from tests.support.oracles import assert_marginals, assert_unbiased
from tests.support.panels import clustered_frame, read
from tests.support.zoo import fit_of

pytestmark = pytest.mark.slow
PAST, AHEAD, PANELS = 6, 2, 40


def with_common_shocks(households, rng):
    """Log incomes (household, year) in two clusters, with shocks whose sizes are drawn as the priors say."""
    years = PAST + AHEAD
    national, drift, cluster = np.array([0.025, 0.02, 0.018]) * np.sqrt([2, 1, 2] / rng.gamma([3, 2, 3]))
    growth = (
        national * 0.6**0.5 * rng.standard_t(5, years)
        + signal.lfilter([1], [1, -0.85], rng.normal(0, drift, 100))[-years:]
    )
    means = (0.02 + growth[:, None] + rng.normal(0, cluster, (years, 2))).cumsum(axis=0) + np.array(
        [9.6, 10.4]
    )
    labels, state, logs = rng.integers(2, size=households), rng.normal(0, 0.15, (households, 2)), []
    for year in range(years):
        logs.append(
            means[year, labels] + state[np.arange(households), labels] + rng.normal(0, 0.08, households)
        )
        labels = np.where(rng.random(households) < 0.05, 1 - labels, labels)
        state = 0.85 * state + rng.normal(0, 0.08, state.shape)
    return np.transpose(logs)


def covered(households, seed):
    """The shares of the statistics, over the years ahead, inside their 50, 80 and 90% intervals."""
    logs = with_common_shocks(households, rng := np.random.default_rng([households, seed]))
    unit, time = np.indices((households, PAST)).reshape(2, -1)
    data = read(
        pd.DataFrame({"unit": unit, "time": 2000 + time, "value": np.exp(logs[:, :PAST].ravel())}), ()
    )
    model, entry = income.switching_trend(data, clusters=2), ZOO["income_sssm"]
    posterior = inference.sample(model, 100, tune=100, chains=1, seed=rng, progressbar=False).posterior
    fit = fit_of(entry.name, data, entry.options(clusters=2), xr.Dataset(dict(posterior.data_vars)))
    draws = entry.forecast(fit, Request(AHEAD, draws=100), rng).derived.to_dataarray().values[:, 0]
    actual = np.transpose([measures.of_incomes(wave, np.ones(households))[0] for wave in logs.T[PAST:]])
    ranks = ((draws < actual[:, None]).sum(axis=1) + 0.5) / 101
    return [(abs(ranks - 0.5) < level / 2).mean() for level in (0.5, 0.8, 0.9)]


@pytest.mark.parametrize("households", [500, 50_000])
def test_the_intervals_cover_as_they_say_at_any_size(households):
    shares = np.array([covered(households, seed) for seed in range(PANELS)])
    print(households, shares.mean(axis=0).round(3), (shares.std(axis=0, ddof=1) / PANELS**0.5).round(3))
    assert_unbiased(shares, [0.5, 0.8, 0.9], largest_error=0.03)


def test_the_beam_has_the_posterior_of_a_generous_truncation():
    """Few incomes, so that both chains wander over the numbers of clusters."""
    data, found = read(clustered_frame(6, 3)), []
    for link, clusters in (("infinite", 20), ("stick", 12)):
        model = income.switching_trend(
            data, link=link, clusters=clusters, common_shocks=False, persistence=False
        )
        posterior = inference.sample(model, 12_000, chains=1, seed=0, progressbar=False).posterior
        labels = posterior["labels"].values[0]
        levels = np.take_along_axis(posterior["level"].values[0], labels[:, :1], axis=1)[:, 0]
        used = (np.diff(np.sort(labels, axis=1)) > 0).sum(axis=1) + 1
        summaries = [used, levels, (labels == 0).mean(axis=1), labels[:, 0] == labels[:, 3]]
        found.append(np.transpose(summaries))
    beam, truncated = found
    assert_marginals(beam, *of_reference(truncated))
