"""The text of ``--help``."""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Literal, get_args, get_origin

from data_adapters.kind import Options
from inference.config.options import GROUPS, RunOptions
from models.entry import Entry, SizedByData
from models.zoo import ZOO

_USAGE = "usage: python -m inference.run model=NAME [key=value ...]    (also installed as econzoo)"


def general_help() -> str:
    sections = [_USAGE]
    for family, entries in groupby(ZOO.values(), lambda entry: entry.family.name):
        sections.append(_section(family, [(entry.name, entry.summary) for entry in entries]))
    rows = [
        (
            "model=",
            "A name above, file.py:function or file.py:entry. A backtest takes a comma list, and name[option=value;...]",
        ),
        (
            "prior.<variable>=",
            "Another prior, such as Normal(mu=0,sigma=0.1), or a number that fixes the variable",
        ),
        ("config=", "A YAML file of these keys; the command line wins"),
        *_rows(RunOptions, ""),
        *(row for name, group in GROUPS.items() for row in _rows(group, f"{name}.")),
    ]
    return "\n\n".join(
        [*sections, _section("options", rows), "model=NAME --help lists a model's own options."]
    )


def model_help(entry: Entry, priors: Mapping[str, str]) -> str:
    family = entry.family
    defaults = [(f"forecast.horizon={family.horizon}", "Periods ahead")]
    if entry.build:
        sampler = {"draws": 1000, "tune": 1000, "chains": 4, **entry.sampler}
        fields = GROUPS["sampler"].model_fields
        varies = ", unless the data call for another number" * isinstance(entry.sampler, SizedByData)
        defaults += [
            (
                f"sampler.{key}={sampler[key]}",
                str(fields[key].description).split(";")[0] + varies * (key != "chains"),
            )
            for key in fields
            if key in sampler
        ]
    inputs = [(f"{side.key}=", side.help) for side in family.inputs]
    asked = [
        *_rows(family.forecast_options, "forecast."),
        *(row for row in inputs if row[0].startswith("forecast.")),
    ]
    reading = [*_rows(family.data.options, "data."), *(row for row in inputs if row not in asked)]
    variables = [(f"prior.{name}=", text) for name, text in priors.items()]
    if entry.build and not priors:
        variables = [("prior.<variable>=", "With data=, the variables and their priors are listed here")]
    sections = {
        "model": _rows(entry.options, "model."),
        "priors": variables,
        "data": reading,
        "forecast": asked,
        "defaults": defaults,
    }
    body = [_section(title, rows) for title, rows in sections.items() if rows]
    return "\n\n".join(
        [f"{entry.name}: {entry.summary}", *body, "--help alone lists the options of every run."]
    )


def _rows(options: type[Options], prefix: str) -> list[tuple[str, str]]:
    rows = []
    for name, field in options.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        if isinstance(default, dict):
            name = f"{field.title or name}.<name>"
        shown = ",".join(map(str, default)) if isinstance(default, tuple | list | dict) else default
        shown = "" if shown is None else str(shown).lower() if isinstance(shown, bool) else shown
        choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        listed = f" ({', '.join(map(str, choices))})" if choices else ""
        rows.append((f"{prefix}{name}={shown}", f"{field.description or ''}{listed}"))
    return rows


def _section(title: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [
        textwrap.fill(text, 110, initial_indent=f"  {key:27} ", subsequent_indent=" " * 30) or f"  {key}"
        for key, text in rows
    ]
    return "\n".join([f"{title}:", *lines])
