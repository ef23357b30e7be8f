"""The binary tree over positions: the paper's two, a user's own, or one made from the data."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from data_adapters import InputError

_PAPER = {
    "1": """(((married_no_children, married_with_children), living_alone),
        ((cohabiting_no_children, cohabiting_with_children), (child, (lone_parent, (institution, other)))))""",
    "2": """((married_with_children, (cohabiting_with_children, lone_parent)),
        (child, (living_alone, (cohabiting_no_children, (married_no_children, (institution, other))))))""",
}
_TOKEN = re.compile(r"""\s*("[^"]*"|'[^']*'|[(),]|[^(),]+)""")


@dataclass(frozen=True)
class Hierarchy:
    branches: np.ndarray
    """(node, position), as in `models.processes.age.share_tree`. The paper's trees keep its order of nodes."""
    nodes: list[str]
    """A number and the positions on the first branch."""
    text: str
    from_paper: bool

    @classmethod
    def of(cls, choice: str, positions: Sequence[str], sizes: np.ndarray | None = None) -> "Hierarchy":
        """``auto`` is the paper's first tree if the positions are its own; or else splits off the largest first."""
        positions, choice = [str(name) for name in positions], choice.strip()
        if len(positions) < 2:
            raise InputError(f"shares need at least two positions, and the data have only {positions[0]}")
        # One stray label among the paper's is more likely a slip than another classification.
        if choice == "auto" and len(set(_leaves(_parse(_PAPER["1"]))) - set(positions)) <= (
            len(positions) > 8
        ):
            choice = "1"
        tree: Any
        if choice == "auto":
            order = np.arange(len(positions))[::-1] if sizes is None else np.argsort(sizes, kind="stable")
            tree = positions[order[0]]
            for index in order[1:]:
                tree = (positions[index], tree)
        else:
            tree = _parse(_PAPER.get(choice, choice))
        _check_leaves(_leaves(tree), positions, choice)
        splits = [(_leaves(first), _leaves(second)) for first, second in _splits(tree)]
        branches = np.array(
            [[(name in first) - (name in second) for name in positions] for first, second in splits]
        )
        nodes = [f"{number} {' + '.join(first)}" for number, (first, _) in enumerate(splits, 1)]
        return cls(branches, nodes, _written(tree), choice in _PAPER)


def _parse(text: str) -> Any:
    tokens = [token.strip() for token in _TOKEN.findall(text.strip())][::-1]

    def refuse(problem: str) -> InputError:
        return InputError(
            f"model.hierarchy={text}: {problem}. Give 1, 2, or pairs in brackets, as in ((single,widowed),married);"
            " put a name that holds a bracket or comma in quotes"
        )

    def expect(mark: str) -> None:
        if not tokens or tokens[-1] != mark:
            raise refuse(f"expected '{mark}' " + (f"before '{tokens[-1]}'" if tokens else "at the end"))
        tokens.pop()

    def branch() -> Any:
        if tokens and tokens[-1] not in ("(", ")", ","):
            name = tokens.pop()
            return name[1:-1] if len(name) > 1 and name[0] == name[-1] and name[0] in "'\"" else name
        return pair()

    def pair() -> Any:
        expect("(")
        first = branch()
        expect(",")
        second = branch()
        expect(")")
        return first, second

    tree = pair()
    if tokens:
        raise refuse(f"'{tokens[-1]}' follows the last bracket")
    return tree


def _leaves(tree: Any) -> list[str]:
    return [tree] if isinstance(tree, str) else _leaves(tree[0]) + _leaves(tree[1])


def _splits(tree: Any) -> Iterator[tuple[Any, Any]]:
    if not isinstance(tree, str):
        yield tree
        yield from _splits(tree[0])
        yield from _splits(tree[1])


def _written(tree: Any) -> str:
    if isinstance(tree, str):
        return f'"{tree}"' if set(tree) & set("(),") else tree
    return f"({_written(tree[0])},{_written(tree[1])})"


def _check_leaves(leaves: list[str], positions: list[str], choice: str) -> None:
    problems = {
        "lacks the data's position": [name for name in positions if name not in leaves],
        "has a position that the data lack:": [name for name in leaves if name not in positions],
        "repeats": [name for name, count in Counter(leaves).items() if count > 1],
    }
    if found := [f"{problem} {', '.join(names)}" for problem, names in problems.items() if names]:
        raise InputError(
            f"the tree of model.hierarchy={choice} {', and '.join(found)}. Rename the positions, or give a tree "
            f"that names each of these once: {', '.join(positions)}"
        )
