"""The one error type for anything that the user can put right."""

from collections.abc import Iterable

STOPS_A_FIT = "A fit stops until this is settled."
STOPS_GROWTH = "A growth model stops until this is settled."
"""The ends of warnings about a likely misreading. The second is for what a model of one's own may well take."""


class InputError(ValueError):
    """Bad data or options. The message names the cause and the remedy, and stands without a traceback."""


class CellError(InputError):
    """A parser's complaint about one of its texts. A table adds the file, column and row."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(text, problem)
        self.text, self.problem = text, problem

    def __str__(self) -> str:
        return f"{self.text[:60]!r} {self.problem}"


def listing(items: Iterable[object], most: int = 8, mark: str = ", ") -> str:
    names = [str(item) for item in items]
    return mark.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
