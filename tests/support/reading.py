"""Small tables for the readers' tests, and what a dataset says about its reading."""

import re
import shlex

import pandas as pd

from data_adapters import InputError
from data_adapters.errors import STOPS_A_FIT, STOPS_GROWTH
from data_adapters.options import put


def incomes(years=(2001, 2002, 2003), people=6):
    rows = [
        (person, year, 9000.0 * person + 100 * at, 20 + 5 * person + at)
        for person in range(1, people + 1)
        for at, year in enumerate(years)
    ]
    return pd.DataFrame(rows, columns=["id", "year", "income", "age"])


def warnings_of(data):
    return "\n".join(line for line in data.attrs["notes"].splitlines() if line.startswith("WARNING"))


def stops_of(data):
    """The warnings under which the data are not fitted."""
    return "\n".join(
        line for line in warnings_of(data).splitlines() if line.endswith((STOPS_A_FIT, STOPS_GROWTH))
    )


def said_about(read, source, **options):
    """The refusal, or else the notes."""
    try:
        return read(source, **options).attrs["notes"]
    except InputError as error:
        return str(error)


def advice_in(message):
    """The options with values that a message names, as a shell would split them."""
    found = re.findall(r"data\.[\w.]+=(?:'[^']*'|[^\s;]+)", message)
    return [shlex.split(each.rstrip(".,)"))[0] for each in found]


def as_keywords(*typed):
    """From ``data.option=value`` to what a reader takes."""
    keywords = {}
    for key, _, value in (each.removeprefix("data.").partition("=") for each in typed):
        assert put(keywords, key, value)
    return keywords


def following(message, given, taken):
    """The options ``given``, changed as the message says.

    ``-data.x`` leaves an option out. Brackets hold what the message leaves to the user, as in ``data.value=[gdp]``.
    """
    options = {each.partition("=")[0]: each for each in given}
    for each in taken:
        named, bracket, _ = each.removeprefix("-").partition("[")
        assert named in (message if bracket or each.startswith("-") else advice_in(message)), message
        typed = each.replace("[", "").replace("]", "")
        if each.startswith("-"):
            del options[typed.removeprefix("-")]
        else:
            options[typed.partition("=")[0]] = typed
    return as_keywords(*options.values())


def series_of(data, unit=None):
    values = data["value"].isel(unit=0) if unit is None else data["value"].sel(unit=unit)
    return values.to_series().dropna().to_dict()
