"""Covariates as the design matrix of a chain's probabilities."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from data_adapters import InputError
from models.longitudinal.households import Cells, Households

MISSING = "(missing)"


@dataclass(frozen=True)
class Coding:
    """What the fit's data fix about the features: each number's centre and scale, and the range of ages."""

    standard: dict[str, tuple[float, float]]
    ages: tuple[float, float]
    band: int

    @classmethod
    def of(cls, fitted: Households, band: int) -> "Coding":
        standard, ages = {}, (0.0, 0.0)
        for name, values in fitted.covariates.items():
            if fitted.levels[name] is None:
                known = values[np.isfinite(values)]
                if not known.size:
                    raise InputError(
                        f"the covariate {name} has no value in the periods of the fit; leave it out"
                    )
                standard[name] = float(known.mean()), float(known.std()) or 1.0
                ages = (known.min(), known.max()) if name == fitted.age else ages
        return cls(standard, ages, band)

    def categories(
        self, households: Households, name: str, cells: Cells
    ) -> tuple[np.ndarray, list[str]] | None:
        """Each cell's code, and the labels, with `MISSING` last. None for a number other than age."""
        if (levels := households.levels[name]) is not None:
            return households.completed(name)[cells.inside] % (len(levels) + 1), [*levels, MISSING]
        if name != households.age:
            return None
        youngest, oldest = map(int, self.ages)
        lows = range(youngest, oldest + 1, self.band)
        age = np.clip(households.completed(name)[cells.inside], youngest, oldest)
        codes = np.nan_to_num((age - youngest) // self.band, nan=len(lows)).astype(np.int16)
        return codes, [*(f"{low}-{min(low + self.band - 1, oldest)}" for low in lows), MISSING]

    def design(self, households: Households, cells: Cells, by_entry: bool) -> tuple[pd.DataFrame, np.ndarray]:
        """The distinct rows of features, and each cell's row. Only categories that occur get a column.

        With ``by_entry`` a household's first cell has columns of its own. Where clusters persist, covariates
        tell much more about where a household starts than about where it moves next.
        """
        first = cells.first
        row = first.astype(np.int64) * by_entry
        columns: list[tuple[str, np.ndarray, list[str] | None]] = []
        for name in households.covariates:
            values, labels = self.categories(households, name, cells) or (
                self._standardised(households, name, cells),
                None,
            )
            codes, distinct = pd.factorize(values)
            row = pd.factorize(row * len(distinct) + codes)[0]
            columns.append((name, values, labels))
        row = pd.factorize(row)[0].astype(np.int32)
        example = np.empty(row.max() + 1, np.int64)
        example[row] = np.arange(row.size)
        features = {"intercept": np.ones(example.size)}
        for name, values, labels in columns:
            own = values[example]
            features |= (
                {name: own}
                if labels is None
                else {f"{name}={labels[code]}": own == code for code in np.unique(own)}
            )
        design = pd.DataFrame(features, dtype=float)
        if by_entry:
            entering = first[example][:, None]
            design = pd.concat([(design * entering).add_prefix("first: "), design * ~entering], axis=1)
        return design, row

    def _standardised(self, households: Households, name: str, cells: Cells) -> np.ndarray:
        centre, scale = self.standard[name]
        return np.nan_to_num((households.completed(name)[cells.inside] - centre) / scale)

    def groups(self, households: Households, cells: Cells, whole: str) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's group under ``model.groups``, as an index into the labels of the groups that occur."""
        code, columns = np.zeros(cells.period.size, np.int64), []
        for name in [whole] if whole in households.covariates else map(str.strip, whole.split(",")):
            if name not in households.covariates:
                raise InputError(f"model.groups={name} is not a covariate; add it to data.covariates")
            if (found := self.categories(households, name, cells)) is None:
                raise InputError(f"model.groups={name} was read as a number; add data.categorical={name}")
            code = code * len(found[1]) + found[0]
            columns.append(found)
        _, first, index = np.unique(code, return_index=True, return_inverse=True)
        labels = [", ".join(str(names[codes[at]]) for codes, names in columns) for at in first]
        return index.astype(np.int16), np.array(labels, object)
