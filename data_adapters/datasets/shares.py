"""Lorenz curves from income shares: cumulative ones at any points, or those of deciles and other equal groups."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from data_adapters.cells.income_groups import group_ranges, quantile_groups
from data_adapters.datasets import demography, panel
from data_adapters.datasets.grid import Grid
from data_adapters.datasets.knots import Knots, ordered, rows_by_cell, sample_sizes
from data_adapters.errors import InputError, listing
from data_adapters.formats.table import Table, key_of
from data_adapters.layouts.wide import stack_columns
from data_adapters.options import CurveOptions

_SHARE_NAMES = ("lorenz", "l", "income_share", "value")
GROUP_NAMES = {"decile": 10, "quintile": 5, "quartile": 4, "ventile": 20, "percentile": 100}
GROUP_NAMES |= {
    "p": 0,
    "quantile": 0,
    "quantinc": 0,
    "incomegroup": 0,
    "incomedecile": 10,
    "incomequintile": 5,
}
_GROUP_WORDS = re.compile(r"%|pct|cent|ile|fifth|tenth|top|bottom|p\d+-?p\d|^d10$", re.I)
_ROUNDING = 0.05
"""Ten shares in whole per cents can sum to 95."""
_MOST_RANKS = 20
"""Beyond this, 1, 2, 3 and so on are per cents."""


def whole_of(total: float) -> float | None:
    """1 or 100, if the total is about that."""
    return next((whole for whole in (1, 100) if abs(total / whole - 1) <= _ROUNDING), None)


def group_candidates(table: Table, options: CurveOptions, keys: list[str]) -> list[str]:
    """The columns of texts that may name income groups: by their own name, or by labels that say so."""
    if named := table.column(options.p) if options.p else table.find(*GROUP_NAMES):
        return [named] * (table.frame[named].dtype == pl.String)
    found = []
    for column in table.frame.head(1000).select(pl.col(pl.String)).get_columns():
        labels = [each for each in column.drop_nulls().unique() if not demography.is_total(each)]
        # Bare ranges and ranks may be ages, or quarters.
        worded = len(labels) <= 200 and any(map(_GROUP_WORDS.search, labels))
        if column.name not in keys and worded and all(group_ranges(labels)):
            found.append(column.name)
    return found


def group_column(table: Table, options: CurveOptions, keys: list[str]) -> str | None:
    """The column that names deciles or the like. If there is a column for each, they are stacked.

    ``keys`` are the columns of periods and regions.
    """
    named = [name for name in table.frame.columns if key_of(name) in GROUP_NAMES or name in table.measures]
    incomes = options.value or table.find("value", *panel.VALUE_NAMES)
    for name in [table.column(options.p)] if options.p else named or group_candidates(table, options, keys):
        if _groups(table, name) is None:
            continue
        stated = (
            options.p
            or options.share
            or table.publisher
            or not incomes
            or (key_of(name) == "p" and not options.value)
        )
        # Microdata may note each household's decile.
        if stated or _are_shares(table, name, table.column(incomes or ""), keys):
            return table.column(name)
    return None if options.value or options.p or options.share else _stack_groups(table)


def _are_shares(table: Table, name: str, value: str, keys: list[str]) -> bool:
    """Whether each group has one row in a curve, and a curve's rows add up to 1 or 100."""
    if table.frame.n_unique([*keys, name]) < len(table):
        return False
    rows = table.frame.select(keys).with_columns(pl.Series("(share)", table.numbers(value)).fill_nan(0))
    return bool(whole_of(np.median(rows.group_by(keys).sum()["(share)"].to_numpy())))


def _groups(table: Table, name: str) -> tuple[np.ndarray, list[tuple[int, int] | None]] | None:
    """Each row's place among the labels, and each label's rank and number of groups; None for a total."""
    codes, labels = table.labels(name)
    if not 1 < len(labels) <= 200:
        return None
    parts = [label for label in labels if not demography.is_total(label)]
    if all(label.isdecimal() for label in parts):
        ranks, size = sorted(map(int, parts)), GROUP_NAMES.get(key_of(name), 0)
        first = 0 if ranks == list(range(size)) else 1
        if ranks != list(range(first, len(ranks) + first)) or max(size, len(ranks)) > _MOST_RANKS:
            return None
        found = {label: (int(label) + 1 - first, max(size, len(ranks))) for label in parts}
        return codes, [found.get(label) for label in labels]
    parsed = dict(zip(parts, quantile_groups(parts), strict=True))
    return (codes, [parsed.get(label) for label in labels]) if all(parsed.values()) else None


def _stack_groups(table: Table) -> str | None:
    """Of sets of columns such as ``decile1`` to ``decile10``, the one that holds shares."""
    sets: dict[str, dict[int, str]] = defaultdict(dict)
    for name in table.frame.columns:
        if match := re.fullmatch(r"(\D*)(\d{1,3})(?:st|nd|rd|th)?(\D*)", name, re.ASCII):
            sets[key_of(f"{match[1]}#{match[3]}")][int(match[2])] = name
    worded = dict(zip(table.frame.columns, quantile_groups(table.frame.columns), strict=True))
    for name, group in worded.items():
        if group and not re.search(r"\d", name.partition(" ")[0]):
            sets[f"{group[1]} in words"][group[0]] = name
    for own in sorted(sets.values(), key=len, reverse=True):
        ranks = np.array(sorted(own))
        equal = len(own) >= 4 and (ranks == ranks[0] * np.arange(1, len(own) + 1)).all()
        if not (equal and ranks[-1] in (len(own), 100) and all(map(table.is_numeric, own.values()))):
            continue
        names = [own[rank] for rank in ranks]
        figures = np.array([table.numbers(name) for name in names])
        figures = figures[:, np.isfinite(figures).all(axis=0)]
        rising = figures.size and (figures[-1] > figures[0]).mean() > 0.9
        if rising and (whole_of(np.median(figures.sum(axis=0))) or whole_of(np.median(figures[-1]))):
            stack_columns(table, names, "p", "share")
            table.frame = table.frame.with_columns(
                pl.col("p").replace(names, [f"Q{at}" for at in range(1, len(names) + 1)])
            )
            table.notes.append(f"Read as wide, with a column for each group from {names[0]} to {names[-1]}.")
            return table.column("p")
    return None


def from_groups(table: Table, grid: Grid, name: str, options: CurveOptions) -> Iterator[tuple[int, Knots]]:
    """Each curve comes from the finest groups of which it has all."""
    codes, groups = _groups(table, name) or (np.zeros(0, int), [])
    table.refuse(name, codes < 0, "is empty; fill it in or remove the row")
    share = share_column(table, options)
    coords = grid.coords | {"group": np.array(table.labels(name).labels, object)}
    fine = Grid(table, coords, *np.unravel_index(grid.cell, grid.shape), codes)
    fine.refuse_repeats()
    values, sizes = (
        fine.lay(table.fractions(share)).reshape(-1, len(groups)),
        grid.lay(sample_sizes(table)).ravel(),
    )
    counts = sorted({group[1] for group in groups if group}, reverse=True)
    wanted = [[(rank, count) for rank in range(1, count + 1)] for count in counts]
    complete = [[groups.index(group) for group in own] for own in wanted if set(own) <= set(groups)]
    curves, failed, used, negative = {}, [], set(), 0
    for cell in np.flatnonzero(np.isfinite(values).any(axis=1)).tolist():
        tried = ((places, _cumulated(values[cell, places], options.cumulative)) for places in complete)
        places, curve = next(((places, curve) for places, curve in tried if curve is not None), ([], None))
        if curve is None:
            failed.append(grid.name(cell))
        else:
            curves[cell] = Knots(np.linspace(0, 1, curve.size + 1), np.r_[0, curve], sizes[cell])
            used.update(places)
            negative += int(values[cell, places].min() < 0)
    problem = "lack a group, do not sum to 1 or 100, or do not run from poor to rich"
    if not curves:
        raise InputError(
            f"{table.name}: the shares in {share} {problem}; give every group's share of income, "
            "and choose that measure with data.where or data.share="
        )
    _note_groups(table, [str(each) for at, each in enumerate(coords["group"]) if at not in used], negative)
    if failed:
        table.warn(
            f"{len(failed)} curve(s) count as missing, as their shares {problem}: {listing(failed, 5, '; ')}. "
            "Correct them, or leave them out with data.where or data.since"
        )
    yield from curves.items()


def share_column(table: Table, options: CurveOptions) -> str:
    if not options.share and (options.value or "value" in table.roles):
        return table.required("value", ())
    if name := table.role("share", _SHARE_NAMES):
        return name
    numeric = [name for name in table.unused() if table.is_numeric(name) and key_of(name) != "size"]
    return table.guess("share", numeric[0]) if len(numeric) == 1 else table.required("share", ())


def _note_groups(table: Table, unused: list[str], negative: int) -> None:
    if unused:
        table.notes.append(f"Set aside the groups {listing(unused)}: each curve has the finest complete set.")
    if negative:
        table.notes.append(f"{negative:,} curve(s) have a negative share, which counts as zero.")


def _cumulated(values: np.ndarray, cumulative: bool | None) -> np.ndarray | None:
    """The curve at the upper ends of equal groups; None if these are not their shares."""
    if not np.isfinite(values).all():
        return None
    if cumulative is None:
        cumulative = not whole_of(values.sum())
    own = np.diff(values, prepend=0) if cumulative else values
    if not (whole := whole_of(own.sum())):
        return None
    # A group's share may be below the poorer one's only by rounding.
    if np.diff(own).min(initial=0) < -0.021 * whole:
        return None
    curve = np.maximum(own, 0).cumsum()
    return np.minimum(curve / curve[-1], np.arange(1, curve.size + 1) / curve.size)


def are_groups_as_records(table: Table, grid: Grid, value: str, options: CurveOptions) -> bool:
    """Whether each row is a group and no household. Its value must then be the mean, total or share of equal groups."""
    if len(table) > 200 * (curves := grid.present.sum()):
        return False
    worded = [name for name in group_candidates(table, options, []) if _groups(table, name)]
    for name in filter(None, [table.find(*GROUP_NAMES), *worded]):
        if name in table.used or pl.DataFrame([grid.cell, table.frame[name]]).is_duplicated().any():
            continue
        if not options.value:
            table.doubt(
                f"each {name} has one row, so {value} is no household's income. If it is the mean or total "
                f"of equal groups, set data.value={value}, and if their share, data.share={value}; cut-offs give no curve"
            )
        return True
    sums = np.bincount(grid.cell, np.nan_to_num(table.numbers(value)))[np.flatnonzero(grid.present)]
    summed = any((abs(sums / whole - 1) < 0.011).all() for whole in (1, 100))
    if not (summed and curves > 1 and len(table) <= _MOST_RANKS * curves) or options.weight:
        return False
    if options.cumulative is not False:
        table.doubt(
            f"{value} sums to {sums[0]:.3g} in every wave, so the rows are groups' shares and not households. "
            "If the groups are of equal size, add data.cumulative=false; otherwise label them like Top 10% or p50p90"
        )
    return True


def is_tidy(table: Table, column: str) -> bool:
    """Whether the table has this column where a run's ``data.csv`` has it."""
    names = table.frame.columns
    return ("p", "share", column) in zip(names, names[1:], names[2:], strict=False)


def has_points(table: Table, options: CurveOptions) -> bool:
    if "p" in table.roles:
        return True
    if options.p or options.share or options.value:
        return bool(options.p or options.share)
    ranked = table.find(*GROUP_NAMES) and table.find("share", *_SHARE_NAMES)
    return bool(table.find("p") or (ranked and not table.find("value", *panel.VALUE_NAMES)))


def from_points(table: Table, grid: Grid, cumulative: bool | None) -> Iterator[tuple[int, Knots]]:
    names = table.required("p", list(GROUP_NAMES)), table.required("share", _SHARE_NAMES)
    (population, income), sizes = map(table.fractions, names), sample_sizes(table)
    slopes = table.numbers(table.column("slope")) if is_tidy(table, "slope") else np.full(len(table), np.nan)
    per_cent = np.nanmax(population, initial=0) > 1.001
    if (income > 1.001).sum() > (0 if per_cent else np.isfinite(income).sum() / 2):
        income = income / 100
    if per_cent:
        population = population / 100
        table.notes.append("Shares are read as per cent.")
    table.refuse(names[0], ~((population >= 0) & (population <= 1)), "is not a share of the population")
    cells = {
        cell: ordered(table, grid, rows, population) for cell, rows in rows_by_cell(grid, np.isfinite(income))
    }
    summed = (
        [] if cumulative else [_cumulate(population, income, rows, cumulative) for rows in cells.values()]
    )
    if any(summed):
        table.notes.append(
            f"In {sum(summed)} curve(s), {names[1]} is each group's own share, and is cumulated."
        )
    table.refuse(names[1], (income < 0) | (income > population + 1e-9), "lies outside zero and the diagonal")
    table.refuse(
        names[1],
        (population == 1) & (income < 1 - _ROUNDING),
        "is the share of the whole population, and should be all; give cumulative shares, or groups' that sum to 1 or 100",
    )
    bent = []
    for cell, rows in cells.items():
        if (falling := np.flatnonzero(np.diff(income[rows]) < -1e-12)).size:
            wrong = np.arange(len(table)) == rows[falling[0] + 1]
            table.refuse(
                names[1],
                wrong,
                "is below the point before; give cumulative shares, or set data.cumulative=false",
            )
        inner = rows[(population[rows] > 0) & (population[rows] < 1)]
        # The mean income of the poorest p never falls as p grows.
        means = (income[inner] / population[inner])[income[inner] >= 0.02]
        bent += [grid.name(cell)] * bool(means.size and means[-1] < 0.85 * means.max())
        knots = Knots(np.r_[0, population[inner], 1], np.r_[0, income[inner], 1], sizes[rows[0]])
        start = slopes[rows[0]] if population[rows[0]] == 0 else np.nan
        yield cell, knots._replace(slope=np.r_[start, slopes[inner], np.nan])
    if bent and cumulative is None:
        table.doubt(
            f"{len(bent)} curve(s) bend the wrong way ({listing(bent, 3, '; ')}); if {names[1]} is each group's own "
            "share, set data.cumulative=false, and otherwise data.cumulative=true"
        )


def _cumulate(population: np.ndarray, income: np.ndarray, rows: np.ndarray, cumulative: bool | None) -> bool:
    """In place, if these rows are groups, which ``population`` gives by their ends, starts or middles."""
    p, own = population[rows], income[rows]
    complete, ends = abs(own.sum() - 1) <= _ROUNDING, None
    if complete and p[-1] == 1 and own[-1] < 1 - _ROUNDING:
        ends = p
    elif complete and p[0] == 0 and p[-1] < 1 and own[0] > 0:
        ends = np.r_[p[1:], 1]
    elif complete and p.size > 3 and np.allclose(p, (np.arange(p.size) + 0.5) / p.size):
        ends = p + 0.5 / p.size
    if ends is None and cumulative is None:
        return False
    curve = np.maximum(own, 0).cumsum()
    population[rows], income[rows] = (p, curve) if ends is None else (ends.round(12), curve / curve[-1])
    return True
