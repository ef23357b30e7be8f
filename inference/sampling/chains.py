"""``pm.sample`` with the Gibbs plan and the model's own hints."""

import warnings
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pytensor.graph.traversal import ancestors
from threadpoolctl import threadpool_limits

from inference import compat
from inference.results.diagnostics import doubt_of_trace
from inference.sampling.blanket import BlanketNUTS, unmoved_terms
from inference.sampling.journal import Journal, Piece
from inference.sampling.plan import gibbs_steps
from inference.sampling.resumable import Resumable
from inference.sampling.starts import PLAIN_INITS, dispersed, initialised, jittered, starting_values
from inference.sampling.traces import UncompiledTrace
from inference.steps.likelihoods import LogDensity
from models.graph.expression import light_mode


@dataclass(frozen=True)
class Segment:
    """The part of one chain from the end of a piece up to a sweep."""

    chain: int
    after: Piece | None
    stop: int


def stored_names(model: pm.Model, small: bool = False) -> list[str]:
    """The variables that a run's trace keeps, and perhaps the ``small`` latent ones too."""
    return [
        v.name
        for v in model.free_RVs + model.deterministics
        if not getattr(v.tag, "unstored", False) or (small and getattr(v.tag, "small", False))
    ]


def sample(
    model: pm.Model | None = None,
    draws: int = 1000,
    *,
    tune: int = 1000,
    chains: int = 4,
    cores: int | None = None,
    threads: int = 1,
    seed: int | np.random.Generator | None = None,
    var_names: list[str] | None = None,
    initvals: Mapping[str, Any] | None = None,
    **options: Any,
) -> Any:
    """Sample a model with `gibbs_steps`, and NUTS for what they leave.

    ``threads`` spare cores are used within each chain, without changing the draws. Other ``options`` go
    to ``pm.sample``; ``init`` applies to the variables of NUTS. Linear algebra gets one thread a chain,
    unless ``blas_cores`` is given. Chains that have not converged give a warning, unless
    ``compute_convergence_checks`` is false.
    """
    rng = np.random.default_rng(options.pop("random_seed", seed))
    sizes: dict[str, Any] = {
        "draws": draws,
        "tune": tune,
        "chains": chains,
        "cores": cores,
        "threads": threads,
    }
    model = pm.modelcontext(model)
    names = var_names or stored_names(model, small=True)
    checked = options.pop("compute_convergence_checks", True) and options.get("return_inferencedata", True)
    trace = run_chains(model, rng, **sizes, var_names=names, initvals=initvals, **options)
    if checked and (doubt := _doubt(model, compat.groups_of(trace))):
        warnings.warn(doubt, stacklevel=2)
    return trace


def _doubt(model: pm.Model, groups: dict[str, xr.Dataset]) -> str | None:
    """As in a fit, latent arrays are not judged: a label that is all but certain has no effective sample size to speak of."""
    posterior = groups.get("posterior", xr.Dataset())
    if not (names := [name for name in stored_names(model) if name in posterior and posterior[name].size]):
        return None
    return doubt_of_trace(groups | {"posterior": posterior[names]}, [rv.name for rv in model.free_RVs])


def run_chains(
    model: pm.Model,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    threads: int = 1,
    var_names: list[str] | None = None,
    initvals: Mapping[str, Any] | None = None,
    journal: Journal | None = None,
    segment: Segment | None = None,
    log_density: bool = False,
    built_density: LogDensity | None = None,
    **options: Any,
) -> Any:
    """`sample`, perhaps with a journal or for one segment. The draws depend on neither, nor on ``log_density``."""
    plan, names = gibbs_steps(model), var_names or stored_names(model)
    for step in plan:
        step.threads, step.tuning_sweeps = threads, tune
    start_rng, chain_rng = rng.spawn(2)
    start_rngs = start_rng.spawn(chains)
    starts = [{**starting_values(model, own), **(initvals or {})} for own in start_rngs]
    density = cache(lambda: built_density or LogDensity(model))
    ours = [model.values_to_rvs[value] for step in plan for value in step.vars]
    if options.get("init") != "adapt_diag":
        starts = dispersed(
            model, starts, [rv for rv in ours if rv.name not in (initvals or {})], start_rngs, density
        )
    gibbs_only, steps = sum(len(step.vars) for step in plan) == len(model.free_RVs), list[Any](plan)
    if not gibbs_only:
        steps, starts = _with_pymcs_steps(model, steps, starts, start_rngs, options)
    stop, sizes = tune + draws, {"draws": draws, "tune": tune, "chains": chains}
    if segment:
        chain_rng.spawn(segment.chain)
        starts, stop = starts[segment.chain : segment.chain + 1], segment.stop
        sizes = {"draws": stop - (segment.after["stop"] if segment.after else 0), "tune": 0, "chains": 1}
    recorded = (density(), draws) if log_density else None
    with (
        # PyMC sets no limit in forked chains, whose idle BLAS threads would spin on each other's cores.
        nullcontext() if "blas_cores" in options else threadpool_limits(1),
        light_mode() if gibbs_only else nullcontext(),
    ):
        outputs = model.replace_rvs_by_values([each for each in model.unobserved_RVs if each.name in names])
        needed = set(ancestors(outputs))
        kept = [value.name for value in model.value_vars if value in needed]
        if gibbs_only and outputs:
            options.setdefault("trace", UncompiledTrace.of(model, outputs))
        return pm.sample(
            **sizes,
            step=Resumable(steps, journal, kept, tune, stop, segment.after if segment else None, recorded),
            random_seed=chain_rng,
            var_names=names or None,
            initvals=starts,
            model=model,
            **{"compute_convergence_checks": False, **options},
        )


def _with_pymcs_steps(
    model: pm.Model,
    steps: list[Any],
    starts: list[dict[str, Any]],
    rngs: list[np.random.Generator],
    options: dict[str, Any],
) -> tuple[list[Any], list[dict[str, Any]]]:
    """The steps for all variables, and the chains' starts. Takes the options of NUTS out of ``options``."""
    nuts = options.pop("nuts", {}) | {key: options.pop(key) for key in ("target_accept",) if key in options}
    init, (provided, selected) = options.pop("init", "auto").lower(), assign_step_methods(model, steps)
    rvs = [model.values_to_rvs[value] for value in selected.get(pm.NUTS, ())]
    if rvs and init not in PLAIN_INITS:
        more = {key: options[key] for key in ("n_init", "progressbar") if key in options}
        starts, given = initialised(model, starts, rvs, rngs[0], init=init, **more)
        selected[pm.NUTS], nuts = given.pop("vars"), given | nuts
    elif rvs and init != "adapt_diag":
        starts = jittered(model, starts, rvs, rngs)
    if rvs and unmoved_terms(model, rvs):
        selected[BlanketNUTS] = selected.pop(pm.NUTS)
    made = instantiate_steppers(
        model, provided, selected, step_kwargs={"nuts": nuts} if nuts and rvs else None
    )
    return made if isinstance(made, list) else [made], starts
