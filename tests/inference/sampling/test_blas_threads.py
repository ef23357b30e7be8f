"""Work that runs side by side gets one BLAS thread each, whatever the process had."""

import pymc as pm
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import inference
from inference.config.settings import Settings
from inference.sampling.executors import pool_for
from inference.sampling.resumable import Resumable


def blas_threads(_=None):
    return max(each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas")


@pytest.mark.parametrize(
    ("options", "wanted"), [({"cores": 1}, 1), ({"cores": 2}, 1), ({"cores": 2, "blas_cores": None}, 2)]
)
def test_in_chains(options, wanted, monkeypatch):
    step = Resumable.step

    def counting(self, point):
        point, stats = step(self, point)
        stats[0]["sweep_seconds"] = blas_threads()
        return point, stats

    monkeypatch.setattr(Resumable, "step", counting)
    with pm.Model(), threadpool_limits(2):
        pm.Normal("y", pm.Normal("mean"), observed=[0.1, 0.4])
        fitted = inference.sample(draws=2, tune=0, chains=2, mp_ctx="fork", progressbar=False, **options)
        assert blas_threads() == 2
    assert (fitted.sample_stats["sweep_seconds"] == wanted).all()


def test_in_a_forecasts_threads():
    with threadpool_limits(2):
        with pool_for(Settings.of({"model": "income_sssm", "sampler.cores": 2})) as pool:
            assert list(pool.map(blas_threads, range(3))) == [1, 1, 1]
        assert blas_threads() == 2
