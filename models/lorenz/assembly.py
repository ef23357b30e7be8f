"""From each region's simulated curves to a forecast."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from data_adapters import periods
from models.entry import Forecast, Request
from models.lorenz.curves import Waves, gini, grid_of, income_share
from models.summaries import SUMMARIES, summarise_samples

_FEWEST_KEPT, _MOST_KEPT_VALUES = 200, 5_000_000


def assemble(
    waves: Waves,
    request: Request,
    regions: Iterable[np.ndarray],
    parts: tuple[np.ndarray, np.ndarray] | None = None,
) -> Forecast:
    """Each of ``regions`` is (chain, draw, period, p). ``parts`` are the grand and the region curves' logits."""
    units, points = len(waves.seen), waves.logits.shape[-1]
    wanted = request.draws or max(_FEWEST_KEPT, _MOST_KEPT_VALUES // (units * points * request.horizon))
    kept, summaries, measures = [], [], []
    for curves in regions:
        chains, count = curves.shape[:2]
        some = np.linspace(0, count - 1, np.clip(wanted // chains, 1, count)).round().astype(int)
        kept.append(curves[:, some].swapaxes(2, 3))
        summaries.append(summarise_samples(np.ascontiguousarray(curves.reshape(-1, *curves.shape[2:]).T)))
        measures.append([gini(curves), income_share(curves, 0, 0.5), income_share(curves, 0.9, 1)])
    coords = {
        "unit": waves.data["unit"].values,
        "p": grid_of(points),
        "time": periods.later_periods(waves.data, request.horizon),
    }
    named = zip(("gini", "bottom50_share", "top10_share"), np.stack(measures, axis=3), strict=True)
    derived = xr.Dataset(
        {name: (("chain", "draw", "unit", "time"), values) for name, values in named}, coords
    ).drop_vars("p")
    details = None
    if parts:
        details = xr.Dataset(
            {"grand": ("p", parts[0]), "region": (("unit", "p"), parts[1])}, coords
        ).drop_vars("time")
    return Forecast(
        xr.DataArray(np.stack(kept, axis=2), coords, ("chain", "draw", *coords)),
        derived,
        xr.DataArray(np.array(summaries), coords | {"summary": list(SUMMARIES)}),
        details,
        notes=waves.notes,
    )
