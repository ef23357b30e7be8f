"""Priors as text, such as ``StudentT(nu=3,sigma=0.1)``. They are parsed, and never evaluated. Imports nothing heavy."""

import ast
import math
from typing import Any, NamedTuple

from data_adapters.errors import InputError

_EXAMPLE = "give a distribution with numbers as arguments, as in Normal(mu=0,sigma=0.1), or a number"


class Call(NamedTuple):
    distribution: str
    arguments: list[Any]
    keywords: dict[str, Any]


def parse_prior(name: str, text: str) -> Any:
    """A `Call`, a number, or nested lists of numbers."""

    def parsed(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return number
            case ast.Constant(value=None) | ast.Name(id="inf") | ast.Attribute(ast.Name(id="np"), "inf"):
                return None if isinstance(node, ast.Constant) else math.inf
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand) if isinstance(
                size := parsed(operand), int | float
            ):
                return -size if isinstance(sign, ast.USub) else size
            case ast.List(elements) | ast.Tuple(elements) if elements:
                return [parsed(each) for each in elements]
            case ast.Call(
                ast.Name(id=kind) | ast.Attribute(ast.Name(id="pm"), kind), arguments, keywords
            ) if all(each.arg for each in keywords):
                return Call(
                    kind,
                    [parsed(each) for each in arguments],
                    {str(each.arg): parsed(each.value) for each in keywords},
                )
        raise InputError(f"prior.{name}={text}: cannot read {ast.unparse(node)}; {_EXAMPLE}")

    try:
        whole = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"prior.{name}={text} cannot be read; {_EXAMPLE}") from None
    if isinstance(whole, ast.Tuple) and not text.strip().startswith("("):
        raise InputError(
            f"prior.{name}={text}: write a decimal with a point, and several numbers in square brackets"
        )
    return parsed(whole)
