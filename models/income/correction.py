"""Weight the households of each future period to a table of future household counts (Meijer, 2023, section 5.5)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import interp1d

from data_adapters import InputError, periods
from data_adapters.kind import suggestion
from models.income.population import Population

AGE = "age"
"""A table's ``cell`` dimension has a coordinate for each of its columns; age has two, ``age_low`` and ``age_high``."""


@dataclass(frozen=True)
class Correction:
    group: np.ndarray
    """The table's cell for each household and period of the population."""
    future: np.ndarray
    """(path, future period, cell): what a household's weight is multiplied by."""
    constant: np.ndarray | None
    """The same, had the population stayed as in the last period of the data."""
    base_factor: np.ndarray
    """(cell,), for that last period itself."""
    notes: list[str]

    @classmethod
    def none(cls, population: Population) -> "Correction":
        group = np.broadcast_to(np.zeros(1, np.int32), population.weight.shape)
        return cls(group, np.ones((1, population.horizon, 1)), None, np.ones(1), [])

    @classmethod
    def of(
        cls, population: Population, table: xr.Dataset, mapping: xr.Dataset | None, times: np.ndarray
    ) -> "Correction":
        cells, counts = _translated(_frame(table), table["count"].values, mapping)
        group, cells, counts, notes = _matched(population, cells, counts)
        pairs = zip(group.T, population.weight.T, strict=True)
        sample = np.array([np.bincount(own, weight, len(cells) + 1) for own, weight in pairs])
        if unlisted := sample[1:, -1].sum() / sample[1:].sum():
            notes.append(
                f"{unlisted:.1%} of the households are in no cell of data.population, and count for nothing."
            )
        sample = sample[:, :-1]
        if not sample[1:].any(axis=1).all():
            raise InputError("no household falls in any cell of data.population; check its labels and ages")
        counts, has_base = _at(counts, periods.as_years(table["time"].values), periods.as_years(times), times)
        base = counts[:, 0].mean(axis=0) if has_base else sample[0]
        future, pooled = _factors(counts[:, 1:], sample[1:], cells)
        if pooled.any():
            names = "; ".join(_name(cell) for _, cell in cells[pooled].head(5).iterrows())
            notes.append(
                f"{pooled.sum()} cell(s) of data.population have no household and join the nearest: {names}."
            )
        constant = _factors(np.broadcast_to(base, (1, *sample[1:].shape)), sample[1:], cells)[0]
        return cls(group, future, constant, _factors(base[None, None], sample[:1], cells)[0][0, 0], notes)

    def factors(self, draws: int) -> list[np.ndarray]:
        """For the corrected distribution and, if there is a table, the constant one. Draws and paths pair up."""
        paths = len(self.future)
        paired = self.future[np.arange(draws) * paths // draws] if paths > draws else self.future
        return [paired] if self.constant is None else [paired, self.constant]


def age_cuts(table: xr.Dataset | None) -> np.ndarray:
    return (
        np.zeros(0)
        if table is None or "age_low" not in table.coords
        else np.union1d(table["age_low"], table["age_high"])
    )


def given_columns(table: xr.Dataset | None, mapping: xr.Dataset | None) -> list[str]:
    """The covariates whose future mix a table of counts gives."""
    return [str(name) for each in (table, mapping) if each is not None for name in each["column"].values]


def _frame(table: xr.Dataset) -> pd.DataFrame:
    """The cells, a row each."""
    cells = pd.DataFrame(table["label"].values, columns=table["column"].values)
    return cells.assign(
        **{name: table[name].values for name in ("age_low", "age_high") if name in table.coords}
    )


def _name(cell: pd.Series) -> str:
    labels = [f"{column}={label}" for column, label in cell.items() if column not in ("age_low", "age_high")]
    return ", ".join(labels + ([f"{AGE} from {cell['age_low']:g}"] if "age_low" in cell else []))


def _translated(
    cells: pd.DataFrame, counts: np.ndarray, mapping: xr.Dataset | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Replace the column that the mapping starts with by the covariates that it gives."""
    if mapping is None:
        return cells, counts
    rules = _frame(mapping).assign(_share=mapping["share"].values)
    key = rules.columns[0]
    if key not in cells:
        raise InputError(
            f"the first column of data.mapping, {key}, is not in data.population; {suggestion(key, cells)}"
        )
    if lacking := sorted(set(cells[key]) - set(rules[key])):
        raise InputError(
            f"data.mapping has no row for {key} {', '.join(lacking)}; add them, with share 0 to leave them out"
        )
    joined = cells.assign(_cell=np.arange(len(cells))).merge(rules, on=key)
    counts = counts[..., joined["_cell"].to_numpy()] * joined["_share"].to_numpy()
    return _summed(joined.drop(columns=[key, "_cell", "_share"]), counts)


def _summed(cells: pd.DataFrame, counts: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    index = cells.groupby(list(cells), sort=False).ngroup().to_numpy()
    return cells.drop_duplicates().reset_index(drop=True), counts @ np.eye(index.max() + 1)[index]


def _matched(
    population: Population, cells: pd.DataFrame, counts: np.ndarray
) -> tuple[np.ndarray, pd.DataFrame, np.ndarray, list[str]]:
    """Each household's cell, or the number of cells if it has none. Ages outside the panel's are cut away."""
    households, notes = population.households, []
    own_key, cell_key = np.zeros(population.weight.shape, np.int64), np.zeros(len(cells), np.int64)
    categories = [name for name, levels in households.levels.items() if levels is not None]
    for name in cells.columns.drop(["age_low", "age_high"], errors="ignore"):
        if name not in categories:
            raise InputError(
                f"data.population has the column {name}, which is no categorical covariate of the fit "
                f"({', '.join(categories) or 'none'}); translate it with data.mapping="
            )
        levels = pd.Index(households.levels[name])
        if not cells[name].isin(levels).any():
            raise InputError(
                f"no {name} of data.population, such as {cells[name][0]}, is among the fit's: {', '.join(levels)}"
            )
        codes = levels.get_indexer(cells[name])
        own_key = own_key * (len(levels) + 2) + population.recent(name) % (len(levels) + 1)
        cell_key = cell_key * (len(levels) + 2) + codes % (len(levels) + 2)
    if "age_low" in cells:
        if households.age is None:
            raise InputError(
                "data.population is by age, but no covariate holds age in years; name it with model.age="
            )
        age, lows = population.recent(households.age), np.unique(cells["age_low"])
        youngest, end = (
            np.floor(np.nanmin(age[population.weight > 0])),
            np.floor(np.nanmax(age[population.weight > 0])) + 1,
        )
        low, high = cells["age_low"].to_numpy(), cells["age_high"].to_numpy()
        overlap = np.maximum(np.minimum(high, end) - np.maximum(low, youngest), 0)
        inside = np.where(np.isinf(high), overlap > 0, overlap / (high - low))
        if (outside := 1 - (counts * inside).sum() / counts.sum()) > 1e-9:
            notes.append(
                f"{outside:.1%} of data.population is left out, as the panel is aged {youngest:g} to {end - 1:g}."
            )
        counts = counts * inside
        band = np.searchsorted(lows, age, "right")
        band[~(age < np.append(0, cells.groupby("age_low")["age_high"].max())[band])] = 0
        own_key = own_key * (lows.size + 1) + band
        cell_key = cell_key * (lows.size + 1) + np.searchsorted(lows, low, "right")
    keys, first, index = np.unique(cell_key, return_index=True, return_inverse=True)
    group = pd.Index(keys).get_indexer(own_key.ravel()).reshape(own_key.shape) % (keys.size + 1)
    return (
        group.astype(np.int32),
        cells.iloc[first].reset_index(drop=True),
        counts @ np.eye(keys.size)[index],
        notes,
    )


def _at(
    counts: np.ndarray, years: np.ndarray, wanted: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Counts in the last period of the data and the future ones, and whether the table reaches back to the first."""
    covered = (wanted >= years.min() - 1e-9) & (wanted <= years.max() + 1e-9)
    if not covered[1:].all():
        raise InputError(
            f"data.population runs from {years.min():g} to {years.max():g} and lacks {times[1:][~covered[1:]][0]}; "
            "extend it, or change forecast.horizon"
        )
    if years.size == 1:
        return np.repeat(counts, wanted.size, axis=1), bool(covered[0])
    return interp1d(years, counts, axis=1)(np.clip(wanted, years.min(), years.max())), bool(covered[0])


def _factors(counts: np.ndarray, sample: np.ndarray, cells: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Count over sample weight, with a last cell of zeros for the unlisted; and which cells were pooled.

    An empty cell's count goes to the occupied cells that differ from it in the fewest categories, and of
    those to the nearest in age.
    """
    labels = cells.drop(columns=["age_low", "age_high"], errors="ignore").to_numpy()
    age = cells["age_low"].to_numpy() if "age_low" in cells else np.zeros(len(cells))
    counts, empty = counts.astype(float), (sample == 0) & (counts.sum(axis=0) > 0)
    for period, cell in zip(*np.nonzero(empty & sample.any(axis=1, keepdims=True)), strict=True):
        distance = np.where(
            sample[period] > 0, 1000 * (labels != labels[cell]).sum(axis=1) + abs(age - age[cell]), np.inf
        )
        share = sample[period] * (distance == distance.min())
        counts[:, period] += counts[:, period, [cell]] * share / share.sum()
    factors = np.divide(counts, sample, out=np.zeros_like(counts), where=sample > 0)
    return np.pad(factors, ((0, 0), (0, 0), (0, 1))), empty.any(axis=0)
