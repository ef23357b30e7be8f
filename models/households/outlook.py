"""From any model's future log-odds to shares, people and households."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from data_adapters import periods
from models.entry import Forecast, Request
from models.households import inputs
from models.households.anchoring import Anchor
from models.households.counting import Counting
from models.households.options import HouseholdOptions
from models.households.population import Projection
from models.households.table import SEXES, Table, is_sample
from models.summaries import SUMMARIES, summarise_samples

CLASSICAL_DRAWS = 2000
_KEPT_SHARES, _KEPT_BY_AGE = 1000, 500


def outlook(
    table: Table,
    options: HouseholdOptions,
    request: Request,
    paths: Iterable[np.ndarray],
    shape: tuple[int, ...],
    rng: np.random.Generator,
    *,
    scatter: bool = True,
) -> Forecast:
    """``paths`` gives log-odds (draw, sex, age, node) a period, for draws that fold into ``shape`` (chain, draw).

    With ``scatter`` they are probabilities, and a whole population's shares vary about them by chance.
    """
    data, draws = table.data, shape[0] * shape[1]
    times = periods.later_periods(data, request.horizon)
    counting = Counting(list(data["position"].values), options.other_size)
    anchor = Anchor(table, request.inputs[inputs.ANCHOR]) if inputs.ANCHOR in request.inputs else None
    populations = _populations(table, request, times, draws, rng)
    kept, few = (_spaced(shape, total) for total in (request.draws or _KEPT_SHARES, _KEPT_BY_AGE))
    counted = bool(counting.types) and not is_sample(data)
    found = defaultdict(list)
    if counted:
        found["by_age"].append(np.tile(counting.by_age(table.counts[table.waves[-1]]), (*few.shape, 1, 1)))
    for year, log_odds, population in zip(times, paths, populations, strict=True):
        shares = table.shares(anchor.centre(log_odds, float(year)) if anchor else log_odds)
        if scatter and not is_sample(data):
            size = np.clip(
                (population / (table.weight if _is_surveyed(table, request) else 1)).round(), 1, 1e15
            ).astype(int)
            shares = _realised(size, shares, rng)
        elif scatter and inputs.SAMPLE_SIZES in request.inputs:
            size = request.inputs[inputs.SAMPLE_SIZES]["size"].sel(time=year).values
            shares = _realised(np.maximum(size.round(), 1).astype(int), shares, rng)
        if counted:
            found["sex_ratio"].append(counting.sex_ratios(shares * population[..., None]))
            shares = counting.reconcile(shares, population) if options.reconcile else shares
            found["households"].append(counting.totals(shares * population[..., None]))
            found["by_age"].append(counting.by_age(shares[few] * population[few, ..., None]))
        weights = population / np.maximum(population.sum(axis=-1, keepdims=True), 1e-300)
        found["overall"].append(np.einsum("dsa,dsap->dsp", weights, shares))
        found["population"].append(population[few])
        found["total"].append(population.sum(axis=(1, 2)))
        found["people"].append(
            summarise_samples(np.ascontiguousarray(np.moveaxis(_with_sums(population), 0, -1)))
        )
        found["shares"].append(shares[kept])
        found["summary"].append(summarise_samples(np.ascontiguousarray(np.moveaxis(shares, 0, -1))))

    def labelled(name: str, *dims: str, folded: bool = True) -> xr.DataArray:
        values = np.stack(found[name], axis=-1)
        values = values if folded else values.reshape(*shape, *values.shape[1:])
        return xr.DataArray(values, {dim: labels[dim] for dim in dims}, ("chain", "draw", *dims))

    labels = {
        "sex": SEXES,
        "age": data["age"].values,
        "position": data["position"].values,
        "time": times,
        "year": np.append(data["time"].values[table.waves[-1]], times),
        "type": counting.types,
        "household": [*counting.types, "all"],
        "partner": data["position"].values[counting.partners],
    }
    cell = ("sex", "age", "position", "time")
    summary = xr.DataArray(
        np.stack(found["summary"], axis=-2),
        {**{dim: labels[dim] for dim in cell}, "summary": list(SUMMARIES)},
    )
    derived, details = (
        xr.Dataset(),
        xr.Dataset(coords={name: data[name] for name in ("age_start", "age_width")}),
    )
    if not is_sample(data):
        details["population"] = labelled("population", "sex", "age", "time")
        summed = {"time": times, "of_sex": [*SEXES, "all"], "of_age": [*data["age"].values, "all"]}
        details["people"] = xr.DataArray(np.array(found["people"]), summed | {"summary": list(SUMMARIES)})
        derived["total_population"] = labelled("total", "time", folded=False)
    if counted:
        derived["household_count"] = labelled("households", "household", "time", folded=False)
        derived["sex_ratio"] = labelled("sex_ratio", "partner", "time", folded=False)
        details["households"] = labelled("by_age", "type", "age", "year").transpose(
            "chain", "draw", "year", ...
        )
    else:
        derived["overall_share"] = labelled("overall", "sex", "position", "time", folded=False)
    if (official := request.inputs.get(inputs.OFFICIAL)) is not None:
        details["official"] = (
            official["count"]
            .sel(time=official["time"] > data["time"].values[table.waves[-1]])
            .rename(time="official_time")
        )
    notes = list(_notes(table, options, request, counting, anchor, float(times[-1])))
    return Forecast(labelled("shares", *cell), derived, summary, details, notes=notes)


def _is_surveyed(table: Table, request: Request) -> bool:
    """Whether a weighted survey's later waves are forecast, as in a backtest, and not the population itself."""
    return table.weight > 1 and inputs.SAMPLE_SIZES in request.inputs


def _with_sums(population: np.ndarray) -> np.ndarray:
    """With a last sex and a last age that hold all."""
    both = np.concatenate([population, population.sum(axis=1, keepdims=True)], axis=1)
    return np.concatenate([both, both.sum(axis=2, keepdims=True)], axis=2)


def _spaced(shape: tuple[int, ...], total: int) -> np.ndarray:
    """Flat indices (chain, draw) of evenly spaced draws, at most ``total`` if every chain can have one."""
    each = min(shape[1], max(1, total // shape[0]))
    return shape[1] * np.arange(shape[0])[:, None] + np.linspace(0, shape[1] - 1, each).round().astype(int)


def _realised(size: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """NumPy gives the last position whatever rounding leaves over, so it is masked where impossible."""
    people = rng.multinomial(size, shares) * (shares > 0)
    return people / people.sum(axis=-1, keepdims=True)


def _populations(
    table: Table, request: Request, times: np.ndarray, draws: int, rng: np.random.Generator
) -> Iterable[np.ndarray]:
    """(draw, sex, age) a period. For a survey it only weighs the ages, by their mix over all waves."""
    if is_sample(table.data):
        return [np.broadcast_to(table.totals.mean(axis=0), (draws, *table.totals.shape[1:]))] * len(times)
    if inputs.POPULATION not in request.inputs:
        return Projection(table).simulate(len(times), draws, rng, _is_surveyed(table, request))
    paths = inputs.population_paths(table.data, request.inputs[inputs.POPULATION], times)
    chosen = rng.permutation(np.resize(rng.permutation(paths.shape[1]), draws))
    return (period[chosen] for period in paths)


def _notes(
    table: Table,
    options: HouseholdOptions,
    request: Request,
    counting: Counting,
    anchor: Anchor | None,
    end: float,
) -> Iterator[str]:
    if options.hierarchy == "auto" and not table.hierarchy.from_paper:
        yield f"The tree of positions is {table.hierarchy.text}; model.hierarchy= sets another."
    if impossible := int((~table.possible).sum()):
        yield f"{impossible} pairs of age and position never occur in the data, and stay zero."
    if table.weight > 1:
        yield (
            f"The counts vary as if one record stood for {table.weight:,.0f} people, and that much is taken as "
            "sampling noise; model.record_weight= sets it."
        )
    elif (table.counts % 1).any():
        yield "Some counts are not whole; household_shares rounds them, as it reads them as numbers of people."
    if anchor:
        yield "The draws are centred on the anchor's shares" + (
            f" up to {anchor.years[-1]:.0f}, and follow the model's trend from there."
            if anchor.years[-1] < end
            else "."
        )
    if is_sample(table.data):
        if inputs.SAMPLE_SIZES in request.inputs:
            yield "The counts are a sample, so household_shares adds the noise of each later wave's size."
            return
        yield (
            "The counts are a sample, so the forecast is of the population's shares, without household counts. "
            "To see those, try the simulated table that the package has as models/households/simulated_register.csv."
        )
        return
    if inputs.POPULATION in request.inputs:
        yield from inputs.population_notes(table.data, request.inputs[inputs.POPULATION], request.horizon)
    elif table.waves.size > 1:
        yield "The population is a cohort-component projection of the table's totals; data.population= takes your own."
    else:
        yield "One period shows no mortality or migration, so typical ones are assumed; give data.population=."
    if not counting.types:
        yield "No households are counted: that needs the positions living_alone, and married... or cohabiting...."
    elif "other" in table.data["position"]:
        yield f"All households include one for every {options.other_size:g} people in the position 'other'."
