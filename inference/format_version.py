"""The version that every run folder and checkpoint carries."""

from pathlib import Path

from data_adapters.errors import InputError

FORMAT = 8


def check_format(version: int, path: Path) -> None:
    if version > FORMAT:
        raise InputError(f"{path} has format {version}, from a later econzoo; upgrade to open it")
