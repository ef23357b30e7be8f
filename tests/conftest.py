import gc
import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits


def pytest_collection_finish():
    """Graphs are many small objects, and looking for cycles among them took a quarter of a short fit."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def own_state_folder(tmp_path_factory):
    """The model files that tests name are not remembered among the user's."""
    with pytest.MonkeyPatch.context() as patch:
        for variable in ("XDG_STATE_HOME", "WIN_PD_OVERRIDE_LOCAL_APPDATA"):
            patch.setenv(variable, str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder with the papers' data."""
    if not os.environ.get("ECONZOO_DATA"):
        pytest.skip("ECONZOO_DATA is not set")
    return Path(os.environ["ECONZOO_DATA"])
