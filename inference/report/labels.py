"""Room in figures for long names, such as those of models with options."""

import re
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.figure import Figure

_LEGEND_SIZE, _HANDLE_LETTERS = 8.5, 8


def _letters_across(figure: Figure, size: float) -> float:
    """A letter is some three fifths of the font's size wide."""
    return 72 * figure.get_figwidth() / (0.6 * size)


def _wrapped(text: str, width: int) -> str:
    """``textwrap`` breaks at spaces alone, and a model's name has none."""
    lines = [""]
    for piece in re.split(r"(?<=[ \[;/])", text):
        if lines[-1] and len(lines[-1].rpartition("\n")[2] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def with_wrapped_titles(figure: Figure) -> Figure:
    for ax in figure.axes:
        if place := ax.get_subplotspec():
            # The ticks' labels take some of a column.
            share = 0.92 * len(place.colspan) / place.get_gridspec().ncols
            width = int(share * _letters_across(figure, ax.title.get_fontproperties().get_size()))
            ax.title.set_text(_wrapped(ax.get_title(), width))
    return figure


def legend_below(figure: Figure, handles: Sequence[Artist], most_columns: int) -> None:
    longest = max((len(str(handle.get_label())) for handle in handles), default=0)
    room = int(_letters_across(figure, _LEGEND_SIZE) / (longest + _HANDLE_LETTERS))
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=max(1, min(most_columns, room)),
        frameon=False,
        fontsize=_LEGEND_SIZE,
    )
