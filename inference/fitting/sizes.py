"""Default numbers of sweeps that depend on the data, and on the moves that they allow."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import xarray as xr

from inference.config.catalogue import Choice
from inference.config.settings import Settings
from models.entry import SizedByData


def departures(settings: Settings, choice: Choice, data: xr.Dataset, model: Any = None) -> Mapping[str, int]:
    """From the entry's usual numbers. ``model`` is its graph of these data, if that is built already."""
    usual, given = choice.entry.sampler, settings.sampler
    if not isinstance(usual, SizedByData) or None not in (given.draws, given.tune):
        return {}
    from inference.sampling.plan import gibbs_steps
    from inference.steps.labels.marginal import sums_labels_out

    plan = gibbs_steps(model or choice.build(data))
    return usual.departures(data, choice.options, any(map(sums_labels_out, plan)))


def sized_for(settings: Settings, data: xr.Dataset) -> Settings:
    """With a fit's departures written out, so that its folder resumes with them."""
    if settings.general.task != "fit" or not (own := departures(settings, settings.choice, data)):
        return settings
    sizes = settings.sampling(settings.choice.entry, own)
    return replace(
        settings,
        sampler=settings.sampler.model_copy(update={name: sizes[name] for name in ("draws", "tune")}),
    )
