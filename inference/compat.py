"""Every difference between PyMC 5 with ArviZ 0 and PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def arviz() -> ModuleType:
    with warnings.catch_warnings():
        # ArviZ 0 announces ArviZ 1 when it is imported.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def _is_old() -> bool:
    return arviz().__version__.startswith("0.")


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def as_dataset(group: Any) -> xr.Dataset:
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """An ``InferenceData`` or a ``DataTree``: whichever the installed ArviZ works on."""
    return arviz().InferenceData(**groups) if _is_old() else xr.DataTree.from_dict(dict(groups))


def freezing(names: list[str]) -> dict[str, Any]:
    """The argument with which PyMC 6 keeps these variables' draws in a posterior predictive, and does not warn."""
    return {} if _is_old() else {"freeze_vars": names}


def _loo(log_likelihood: xr.DataArray) -> Any:
    values = log_likelihood.transpose("chain", "draw", ...).to_numpy()
    own = xr.Dataset({"y": (("chain", "draw", "at"), values.reshape(*values.shape[:2], -1))})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return arviz().loo(
            inference_data({"posterior": own, "log_likelihood": own}), pointwise=True, reff=1.0
        )


def loo_terms(log_likelihood: xr.DataArray) -> np.ndarray:
    """Each observation's leave-one-out log predictive density, by Pareto-smoothed importance sampling."""
    found = _loo(log_likelihood)
    return (found.loo_i if _is_old() else found.elpd_i).to_numpy()


def compare(log_likelihoods: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """``az.compare``, as unrounded numbers, with ArviZ's warning of large Pareto k as a column."""
    found = {label: _loo(each) for label, each in log_likelihoods.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        table = arviz().compare(found, **({} if _is_old() else {"round_to": "none"}))
    table = table.rename(columns={"elpd_loo": "elpd", "p_loo": "p"})
    table = table[["rank", "elpd", "se", "p", "dse", "weight"]].astype(float).astype({"rank": int})
    table.insert(4, "behind", table["elpd"].max() - table["elpd"])
    return table.assign(warning=[bool(found[label].warning) for label in table.index])


def summary(posterior: xr.Dataset) -> pd.DataFrame:
    """``az.summary``, as unrounded numbers."""
    options: dict[str, Any] = {"hdi_prob": 0.9} if _is_old() else {"ci_prob": 0.9, "ci_kind": "hdi"}
    if posterior.sizes["chain"] < 2:
        options["kind"] = "stats"
    table = arviz().summary(inference_data({"posterior": posterior}), round_to="none", **options)
    return pd.DataFrame(table).rename(columns={"hdi90_lb": "hdi_5%", "hdi90_ub": "hdi_95%"})
