"""The entries that ship with the package, by name."""

import importlib

from models.entry import Entry

FAMILIES = ("income", "earnings", "gdp", "lorenz", "households")

ZOO: dict[str, Entry] = {
    entry.name: entry
    for family in FAMILIES
    for entry in importlib.import_module(f"models.{family}.entries").ENTRIES
}
