"""Commands and tables in Markdown. A table to fill follows a line ``<!-- results: NAME -->``."""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
_TABLE = re.compile(r"(^<!-- results: (\S+) -->\n)((?:\|.*\n)+)", re.MULTILINE)
_NUMBER_OR_BRACKETS = re.compile(r"\(.*?\)|[-+]?\d+(?:\.(\d+))?(?:e-\d+)?")


class Cell(NamedTuple):
    row: dict[str, str]
    """Its row by headings, without backticks."""
    column: str
    table: list[dict[str, str]]

    @property
    def label(self) -> str:
        return next(iter(self.row.values()))


Filler = Callable[[Cell], Any]
"""Gives a number, a text for one, a tuple of these, or None for a cell that stays."""


def commands(text: str) -> Iterator[list[str]]:
    """The arguments of each ``python`` in the shell blocks."""
    for block in re.findall(r"^```sh\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
        for command in re.split(r"^(?=python |make )", block.replace("\\\n", " "), flags=re.MULTILINE):
            if command.startswith("python "):
                yield shlex.split(os.path.expandvars(command), comments=True)[1:]


def rewritten(text: str, fillers: Mapping[str, Filler]) -> str:
    def replace(match: re.Match[str]) -> str:
        return match[1] + _filled(match[3], fillers[match[2]]) if match[2] in fillers else match[0]

    return _TABLE.sub(replace, text)


def _filled(table: str, fill: Filler) -> str:
    headings, rule, *lines = ([cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines())
    names = [each.replace("`", "") for each in headings]
    rows = [{name: cell.replace("`", "") for name, cell in zip(names, line, strict=True)} for line in lines]
    for line, row in zip(lines, rows, strict=True):
        for at, name in enumerate(names[1:], 1):
            if (found := fill(Cell(row, name, rows))) is not None:
                line[at] = _with_numbers(line[at], list(found) if isinstance(found, tuple) else [found])
    return "".join(f"| {' | '.join(line)} |\n" for line in (headings, rule, *lines))


def _with_numbers(cell: str, numbers: list[Any]) -> str:
    """Each with the decimals of the one that it replaces. What stands in brackets is a paper's, and stays."""

    def replace(match: re.Match[str]) -> str:
        if match[0].startswith("("):
            return match[0]
        number = numbers.pop(0)
        return number if isinstance(number, str) else f"{number:.{len(match[1] or '')}f}"

    return _NUMBER_OR_BRACKETS.sub(replace, cell)
