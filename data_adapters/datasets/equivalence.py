"""The size of a household and its equivalence scale. Both are numeric covariates, so they have a future like any other."""

import re
from typing import NamedTuple

import xarray as xr

from data_adapters.datasets.features import Covariate
from data_adapters.errors import InputError
from data_adapters.formats.table import Table, key_of
from data_adapters.options import PanelOptions

RULES = ("sqrt", "none")
MARKS = ("size", "people", "scale")
"""In the tidy layout. ``people`` marks a size that is not to scale the incomes."""


class Equivalence(NamedTuple):
    size: str = ""
    """The covariate with the number of people, if statistics count people."""
    scale: str = "none"
    """One of `RULES`, or a covariate."""

    @classmethod
    def of(cls, data: xr.Dataset) -> "Equivalence":
        return cls(data.attrs.get("size_column", ""), data.attrs.get("equivalence", "none"))

    @classmethod
    def chosen(cls, options: PanelOptions, columns: dict[str, str]) -> "Equivalence":
        """From the options, or else from the marks on the covariates' ``columns``."""
        marked = {
            match[1]: name for name, column in columns.items() if (match := re.search(r" \[(\w+)\]$", column))
        }
        spelt = {key_of(name): name for name in columns}
        size = options.size or marked.get("size") or marked.get("people") or ""
        scale = options.equivalence or marked.get("scale") or RULES[not size or "people" in marked]
        if scale == "sqrt" and not size:
            raise InputError(
                "data.equivalence=sqrt needs the number of people; name its column with data.size="
            )
        return cls(
            spelt.get(key_of(size), size), scale if scale in RULES else spelt.get(key_of(scale), scale)
        )

    @property
    def covariates(self) -> list[str]:
        return [name for name in dict.fromkeys(self) if name and name not in RULES]

    @property
    def attributes(self) -> dict[str, str]:
        return {"size_column": self.size, "equivalence": self.scale} if self.covariates else {}

    @property
    def marks(self) -> dict[str, str]:
        marks = {self.size: "people" if self.scale == "none" else "size"}
        return {name: marks.get(name, "scale") for name in self.covariates}

    def check(self, table: Table, column: str, found: Covariate) -> None:
        if found.name in self.covariates:
            least, what = (1, "number of people") if found.name == self.size else (1e-6, "equivalence scale")
            problem = f"is too small for a household's {what}; correct it, or name it in data.missing= if it marks a gap"
            table.refuse(column, found.values < least, problem)

    def describe(self) -> list[str]:
        divisor = {"sqrt": f"the square root of {self.size}", "none": ""}.get(self.scale, self.scale)
        parts = [f"count the people in {self.size}"] * bool(self.size)
        parts += [f"divide incomes by {divisor}"] * bool(divisor)
        return [f"Statistics {', and '.join(parts)}."] * bool(parts)
