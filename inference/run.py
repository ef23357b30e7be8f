"""The command line: ``python -m inference.run model=NAME [key=value ...]``."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from data_adapters.errors import InputError
from inference.cli import usage
from inference.config.catalogue import entries_of
from inference.config.settings import Settings, read_config

_HELP = {"--help", "-h", "help"}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        keys = _parse([each for each in arguments if each not in _HELP])
        if not arguments or _HELP.intersection(arguments):
            print(usage.model_help(entries_of(keys["model"])[0]) if "model" in keys else usage.general_help())
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
                _perform(keys)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0


def _parse(arguments: Sequence[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals or key.startswith("-"):
            raise InputError(
                f"cannot read {argument!r}: write options as key=value, and quote a value with spaces"
            )
        if keys.setdefault(key, value) != value:
            raise InputError(f"{key} is given twice, as {keys[key]} and as {value}")
    return (read_config(keys.pop("config")) if "config" in keys else {}) | keys


def _perform(keys: dict[str, Any]) -> None:
    if (keys.get("task") == "forecast") != ("run" in keys):
        raise InputError("task=forecast and run=DIR, the folder of a fit, go together")
    settings = None if keys.keys() & {"run", "resume"} else Settings.of(keys)
    # Imported only now, so that a mistyped option is answered at once.
    from inference.cli import tasks

    if settings is None:
        (tasks.resume if "resume" in keys else tasks.forecast)(keys)
    else:
        (tasks.check if settings.general.task == "check" else tasks.fit)(settings)


if __name__ == "__main__":
    sys.exit(main())
