"""PyTensor and ArviZ write under the home folder when they are imported, and fail if they cannot."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def spare_unwritable_home() -> None:
    """Point their caches at a temporary folder, unless the user has chosen a place."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")
    if (home.is_dir() and os.access(home, os.W_OK)) or (
        "compiledir" in flags and "XDG_CACHE_HOME" in os.environ
    ):
        return
    scratch = tempfile.mkdtemp(prefix="econzoo-")
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    os.environ.setdefault("XDG_CACHE_HOME", scratch)
    os.environ.setdefault("MPLCONFIGDIR", scratch)
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={scratch}".lstrip(",")
