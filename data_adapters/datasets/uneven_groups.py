"""Groups of unequal size, such as the bottom half, the next 40% and the top tenth, as points of a curve."""

import numpy as np
import polars as pl

from data_adapters.cells.income_groups import Range, group_ranges, percentile_range
from data_adapters.datasets import demography, shares
from data_adapters.errors import InputError
from data_adapters.formats.table import Table
from data_adapters.layouts.wide import stack_columns
from data_adapters.options import CurveOptions


def as_points(table: Table, options: CurveOptions, keys: list[str]) -> CurveOptions:
    """If the table has such groups, each row becomes the point at which its group ends. Gives the options that read it then.

    ``keys`` are the columns of periods and regions.
    """
    _stack(table, options)
    for name in shares.group_candidates(table, options, keys):
        codes, labels = table.labels(name)
        ranges = group_ranges(labels)
        chain = _finest_chain(ranges)
        known = all(own or demography.is_total(label) for own, label in zip(ranges, labels, strict=True))
        if not known or not any(map(percentile_range, labels)) or _are_equal(chain):
            continue
        repeated = table.frame.n_unique([*keys, name]) < len(table)
        # In microdata, a wider group has more rows.
        if repeated and (rows := np.bincount(codes + 1)[1:]).max() > 2 * rows.min():
            continue
        if not chain and not (options.share or options.p or table.find(*shares.GROUP_NAMES) or not repeated):
            continue
        used = chain or [own for own in ranges if own and (own[0] == 0) != (own[1] == 100)]
        ends = np.array([own if own in used else (np.nan, np.nan) for own in (*ranges, None)])[codes] / 100
        table.keep(kept := np.isfinite(ends[:, 0]), f"groups in {name} that overlap the others")
        return _points(table, options, keys, name, ends[kept, 0], ends[kept, 1], bool(chain))
    return options


def _stack(table: Table, options: CurveOptions) -> None:
    """A column for each group becomes a row for each."""
    if options.value or options.share or options.p or options.mean:
        return
    columns = [name for name in table.unused() if not name.replace("-", "").strip().isdecimal()]
    ranges = dict(zip(columns, group_ranges(columns), strict=True))
    names = [name for name, own in ranges.items() if own and table.is_numeric(name)]
    chain = _finest_chain([ranges[name] for name in names])
    if chain and not _are_equal(chain) and any(map(percentile_range, names)):
        stack_columns(table, names, "p", "share")
        table.notes.append(f"Read as wide, with a column for each group from {names[0]} to {names[-1]}.")


def _finest_chain(ranges: list[Range | None]) -> list[Range]:
    """The most groups that hold everyone once, or none."""
    chains: dict[float, list[Range]] = {0: []}
    for low, high in sorted(filter(None, ranges)):
        if low in chains and len(chains[low]) >= len(chains.get(high, ())) and high - low < 100:
            chains[high] = [*chains[low], (low, high)]
    return chains.get(100, [])


def _are_equal(chain: list[Range]) -> bool:
    return len({round(high - low, 6) for low, high in chain}) == 1


def _points(
    table: Table,
    options: CurveOptions,
    keys: list[str],
    name: str,
    low: np.ndarray,
    high: np.ndarray,
    complete: bool,
) -> CurveOptions:
    are_means = bool(options.mean and not (options.people or options.share))
    share = table.column(options.mean or "") if are_means else shares.share_column(table, options)
    values, p, cumulative = table.fractions(share), high, options.cumulative
    curve = table.frame.select(pl.struct(keys).rank("dense")).to_series().fill_null(0).to_numpy()
    if not complete:
        if np.nanmax(values, initial=0) > 100:
            raise InputError(
                f"{table.name}: the groups in {name} leave people out, so {share} must be shares"
            )
        values = np.maximum(values, 0) / (100 if np.nanmax(values, initial=0) > 1 else 1)
        p, values, cumulative = np.where(low > 0, low, high), np.where(low > 0, 1 - values, values), True
    # The reader of points names the column that tells repeated rows apart.
    elif not (cumulative or table.frame.n_unique([*keys, name]) < len(table)):
        usable = np.isclose(np.bincount(curve, (high - low) * np.isfinite(values)), 1)[curve]
        if not usable.any():
            raise InputError(f"{table.name}: no wave has {share} for every group in {name}; fill them in")
        sums, falls = np.bincount(curve, np.nan_to_num(values))[curve], _falls(curve, high, values)
        if not are_means and (whole := shares.whole_of(np.median(sums[usable]))):
            usable, cumulative = usable & np.array([shares.whole_of(each) == whole for each in sums]), False
        elif not (are_means or falls) and shares.whole_of(np.nanmedian(values[high == 1])):
            usable, cumulative = np.ones(usable.size, bool), True
        elif are_means or options.share or falls:
            values = np.maximum(values, 0) * (high - low if are_means else 1)
            values, cumulative = values / np.maximum(np.bincount(curve, values)[curve], 1e-300), False
            table.notes.append(f"{share} is read as each group's {'mean' if are_means else 'total'}.")
        else:
            raise InputError(
                f"{table.name}: the groups in {name} differ in size, and {share} does not sum to 1 or 100. If it is "
                f"each group's total, set data.share={share}, and if its mean, data.mean={share}, in place of data.value"
            )
        if not usable.all():
            table.warn(
                f"{np.unique(curve[~usable]).size} curve(s) count as missing, from row {table.rows[~usable][0]}, as they "
                "lack a group or their shares do not sum to 1 or 100. Correct them, or leave them out with data.where"
            )
            values = np.where(usable, values, np.nan)
    table.frame = table.frame.with_columns(pl.Series(name, p), pl.Series(share, values))
    table.roles |= {"p": name, "share": share}
    return options.model_copy(update={"cumulative": cumulative} | ({"mean": None} if are_means else {}))


def _falls(curve: np.ndarray, p: np.ndarray, values: np.ndarray) -> bool:
    """Whether a richer group has less than a poorer one, as totals may and means cannot."""
    order = np.lexsort((p, curve))
    return bool(((np.diff(values[order]) < 0) & (np.diff(curve[order]) == 0)).any())
