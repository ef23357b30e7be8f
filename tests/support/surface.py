"""Describe functions and help texts as `released_surface.json` does."""

import inspect
import io
import re
from contextlib import redirect_stdout

_PLAIN = (type(None), bool, int, float, str, tuple)


def parameters(function):
    """As in a signature, with a star before each that can only be given by keyword."""
    found = []
    for each in inspect.signature(function).parameters.values():
        mark = {each.VAR_POSITIONAL: "*", each.KEYWORD_ONLY: "*,", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = f"={each.default!r}" if isinstance(each.default, _PLAIN) else "=..."
        name = "" if mark in ("*", "**") else each.name
        found.append(mark + name + ("" if each.default is each.empty else default))
    return found


def keys_of(main, arguments):
    with redirect_stdout(io.StringIO()) as text:
        assert main([*arguments, "--help"]) == 0
    return re.findall(r"^  ([\w.<>]+)=", text.getvalue(), re.MULTILINE)
