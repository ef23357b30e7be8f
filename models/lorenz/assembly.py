"""From each region's simulated curves to a forecast."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from data_adapters import periods
from models.entry import Forecast, Request
from models.lorenz.curves import Waves, grid_of, inequality
from models.summaries import SUMMARIES, summarise_samples

_FEWEST_KEPT, _MOST_KEPT_VALUES = 200, 5_000_000


def assemble(
    waves: Waves,
    request: Request,
    regions: Iterable[np.ndarray],
    parts: Sequence[np.ndarray] | None = None,
) -> Forecast:
    """Each of ``regions`` is (chain, draw, period, p).

    ``parts`` are logits that add up: the grand curve, each unit's own and, with groups, that of each unit's group.
    """
    units, points = len(waves.seen), waves.logits.shape[-1]
    wanted = request.draws or max(_FEWEST_KEPT, _MOST_KEPT_VALUES // (units * points * request.horizon))
    kept, summaries, measures = [], [], []
    for curves in regions:
        chains, count = curves.shape[:2]
        some = np.linspace(0, count - 1, np.clip(wanted // chains, 1, count)).round().astype(int)
        kept.append(curves[:, some].swapaxes(2, 3))
        summaries.append(summarise_samples(np.ascontiguousarray(curves.reshape(-1, *curves.shape[2:]).T)))
        measures.append(inequality(curves))
    coords = {
        "unit": waves.data["unit"].values,
        "p": grid_of(points),
        "time": periods.later_periods(waves.data, request.horizon),
    }
    dims = ("chain", "draw", "unit", "time")
    derived = xr.Dataset(
        {name: (dims, np.stack([own[name] for own in measures], axis=2)) for name in measures[0]}, coords
    ).drop_vars("p")
    details = None
    if parts:
        details = xr.Dataset(
            {"grand": ("p", parts[0]), "region": (("unit", "p"), parts[1])}, coords
        ).drop_vars("time")
    if details is not None and parts and parts[2:]:
        groups, first = np.unique(waves.data["group"].values, return_index=True)
        details = details.assign(group_curve=(("of_group", "p"), parts[2][first])).assign_coords(
            of_group=groups
        )
    return Forecast(
        xr.DataArray(np.stack(kept, axis=2), coords, ("chain", "draw", *coords)),
        derived,
        xr.DataArray(np.array(summaries), coords | {"summary": list(SUMMARIES)}),
        details,
        notes=waves.notes,
    )
