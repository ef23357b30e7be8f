"""The command line: ``python -m inference.run model=NAME [key=value ...]``."""

import errno
import io
import sys
from collections.abc import Sequence
from typing import Any

from data_adapters.errors import InputError
from inference.cli import usage
from inference.cli.config_file import keys_in
from inference.config import functions
from inference.config.catalogue import entries_of
from inference.config.options import RunOptions
from inference.config.settings import Settings

_HELP = {"--help", "-h", "help"}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    _print_any_letter()
    try:
        keys = _parse([each for each in arguments if each not in _HELP])
        if not arguments or _HELP.intersection(arguments):
            print(_model_help(keys) if "model" in keys else usage.general_help())
        else:
            _perform(keys)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        advice = (
            "; free some space, or choose another folder in out=." if error.errno == errno.ENOSPC else "."
        )
        print(f"error: {str(error).rstrip('.')}{advice}", *getattr(error, "__notes__", ()), file=sys.stderr)
        return 1
    except MemoryError as error:
        advice = "Lower forecast.horizon, forecast.draws or sampler.draws, or use fewer units."
        print(f"error: the memory ran out. {advice}", *getattr(error, "__notes__", ()), file=sys.stderr)
        return 1
    except KeyboardInterrupt as error:
        print("Interrupted.", *getattr(error, "__notes__", ()), file=sys.stderr)
        return 130
    return 0


def _model_help(keys: dict[str, Any]) -> str:
    entry = entries_of(keys["model"])[0]
    if not entry.build or ("data" not in keys and (entry.priors or not entry.family.example)):
        return usage.model_help(entry, entry.priors)
    from inference.cli import tasks

    return usage.model_help(entry, tasks.priors(Settings.of(keys)))


def _print_any_letter() -> None:
    """A letter that the terminal's encoding lacks is printed as an escape, such as ``\\u0107``."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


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
    return (keys_in(keys.pop("config"), keys) if "config" in keys else {}) | keys


def _perform(keys: dict[str, Any]) -> None:
    if keys.get("task") == "compare":
        if "run" not in keys or keys.keys() - {"task", "run", "out", "overwrite"}:
            raise InputError(
                "task=compare takes run=A,B,..., the folders of finished runs, and beyond that only out="
            )
    elif (keys.get("task") == "forecast") != ("run" in keys):
        raise InputError("task=forecast and run=DIR, the folder of a fit, go together")
    functions.trust(keys)
    settings = None if keys.keys() & {"run", "resume"} else Settings.of(keys)
    # Imported only now, so that a mistyped option is answered at once.
    from inference.cli import tasks

    if keys.get("task") == "compare":
        tasks.compare(RunOptions.of(keys))
    elif settings is None:
        (tasks.resume if "resume" in keys else tasks.forecast)(keys)
    else:
        (tasks.check if settings.general.task == "check" else tasks.fit)(settings)


if __name__ == "__main__":
    sys.exit(main())
