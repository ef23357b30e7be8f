"""The Python calls are as careful as the command line."""

import warnings

import pytest

import inference
from tests.support.panels import frame_of, steady_incomes


def test_a_fit_and_its_resumption_warn_of_chains_that_have_not_converged(tmp_path):
    frame, quiet = frame_of(steady_incomes(20)), {"cores": 1, "progress": False}
    with pytest.warns(UserWarning, match="NOT CONVERGED") as caught:
        inference.fit(
            "earnings_normal", frame, horizon=1, draws=8, tune=4, chains=2, out=tmp_path / "run", **quiet
        )
    assert __file__ in [each.filename for each in caught]
    with pytest.warns(UserWarning, match="NOT CONVERGED"):
        inference.resume(tmp_path / "run", **quiet)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        inference.fit("earnings_naive", frame, horizon=1, **quiet)
