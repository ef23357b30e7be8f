"""A run that the machine cannot hold, or that its workers cannot do, ends with one message."""

import re
import subprocess
from types import SimpleNamespace

import cloudpickle
import pytest

from data_adapters import InputError
from inference.sampling import executors, memory
from tests.support.commands import command, growth_frame, started, succeeds, survey_frame


@pytest.mark.parametrize(
    "model", ["income_naive", "earnings_m", "gdp_armax", "lorenz_naive", "household_naive"]
)
def test_a_billion_draws_are_refused_before_any_work(tmp_path, model):
    result = command(f"model={model}", "forecast.draws=1000000000", f"out={tmp_path / 'run'}")
    assert result.code == 2 and re.fullmatch(r"error: the forecast needs .* forecast.draws=\d+\n", result.err)
    assert not (tmp_path / "run").exists()


def test_many_regions_far_ahead_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 6e9)
    survey_frame([20] * 350).to_csv(tmp_path / "in.csv", index=False)
    result = command(
        "model=lorenz_fanova",
        f"data={tmp_path / 'in.csv'}",
        "forecast.horizon=1000",
        f"out={tmp_path / 'run'}",
    )
    assert result.code == 2 and re.search(r"set at most forecast.horizon=\d+\n", result.err)


def test_the_advised_size_fits(tmp_path, monkeypatch):
    growth_frame().to_csv(tmp_path / "in.csv", index=False)
    succeeds("model=gdp_naive", f"data={tmp_path / 'in.csv'}", f"out={tmp_path / 'run'}")
    monkeypatch.setattr(memory, "free_memory", lambda: 1e6)
    again = ["task=forecast", f"run={tmp_path / 'run'}", f"out={tmp_path / 'again'}"]
    succeeds(*again, re.search(r"forecast.draws=\d+", command(*again, "forecast.draws=1000000").err)[0])


@pytest.mark.thorough
def test_a_write_that_fails_while_saving_ends_with_one_message(tmp_path):
    resource = pytest.importorskip("resource")
    growth_frame().to_csv(tmp_path / "in.csv", index=False)
    process = started(
        *("model=gdp_naive", f"data={tmp_path / 'in.csv'}", f"out={tmp_path / 'run'}"),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    message = process.communicate()[1]
    assert process.returncode == 1 and re.fullmatch(r"error: .*File too large.*\n", message)


def test_workers_must_have_the_same_code():
    def cluster(answer):
        return SimpleNamespace(
            run=lambda ask: {"w1": cloudpickle.loads(cloudpickle.dumps(ask))(), "w2": answer(ask)}
        )

    executors._refuse_other_versions(cluster(lambda ask: ask()))
    with pytest.raises(InputError, match=r"worker\(s\) w2 have another version"):
        executors._refuse_other_versions(cluster(lambda ask: "none"))
    with pytest.raises(InputError, match="another version"):
        executors._run_packed(cloudpickle.dumps(int), "older")
