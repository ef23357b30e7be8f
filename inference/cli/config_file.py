"""``config=``: the caller's own keys, unless the file lies in a run folder."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from inference.config import functions
from inference.config.settings import read_config
from inference.config.stored import models_to_run, without_callers_keys
from inference.storage import folders


def keys_in(file: str, typed: Mapping[str, Any]) -> dict[str, Any]:
    """A run folder's file may be anyone's, so it decides no more than the folder's record does."""
    keys, path = read_config(file), Path(file).expanduser()
    folder = next(filter(folders.holds_run, (path.parent, path.resolve().parent)), None)
    if folder is None:
        return keys
    kept = without_callers_keys(keys)
    if ignored := [key for key in keys if key not in kept and key not in typed]:
        print(
            f"Note: ignored {', '.join(ignored)} in {file}, which lies in a run folder; use the command line.",
            file=sys.stderr,
        )
    for key, function in functions.files_in({key: each for key, each in kept.items() if key not in typed}):
        functions.refuse_unnamed(key, function)
    if "weights" in kept:
        # A mixture's models are those of its fits.
        kept.pop("model", None)
    if "model" in kept and "model" not in typed:
        listed = kept["model"] if isinstance(kept["model"], list) else [kept["model"]]
        stored = {"model": ",".join(map(str, listed)), "task": typed.get("task", kept.get("task"))}
        kept["model"] = models_to_run(stored, folder, None)
    return kept
