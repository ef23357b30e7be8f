"""income_hmm against PyMC's default steps on the same graph, and against NUTS with the labels summed out."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

import inference
from benchmarks.measuring import at_least, cpu_seconds, least_ess, report
from benchmarks.register import register
from inference.sampling.starts import starting_values
from models import income
from models.graph.structure import arguments
from models.processes.base import value_of

HOUSEHOLDS, YEARS, CLUSTERS = 200, 5, 3
QUIET = {"chains": 1, "random_seed": 0, "progressbar": False, "compute_convergence_checks": False}


def marginalised(model: pm.Model) -> pm.Model:
    """The same priors, and the forward algorithm in place of the labels."""
    chain, incomes = arguments(model["labels"]), model.rvs_to_values[model["log_income"]].data
    design = value_of(chain["design"])[value_of(chain["row"])].reshape(HOUSEHOLDS, YEARS, -1)
    with pm.Model(coords={dim: labels for dim, labels in model.coords.items() if labels}) as summed:
        own = {
            name: type_(
                name, *map(value_of, arguments(model[name]).values()), dims=model.named_vars_to_dims[name]
            )
            for name, type_ in {
                "line": pm.Normal,
                "coefficients": pm.Normal,
                "persistence": pm.Normal,
                "noise_variance": pm.InverseGamma,
            }.items()
        }
        belief = 0
        for year, outcome in enumerate(incomes.reshape(HOUSEHOLDS, YEARS).T):
            scores, mean = design[:, year] @ own["coefficients"], own["line"][:, 0] + year * own["line"][:, 1]
            if year:
                belief = pt.logsumexp(
                    belief[..., None] + pt.special.log_softmax(scores[:, None] + own["persistence"], -1), 1
                )
            else:
                belief = pt.special.log_softmax(scores, -1)
            belief += pm.logp(pm.Normal.dist(mean, own["noise_variance"] ** 0.5), outcome[:, None])
        pm.Potential("log_income", pt.logsumexp(belief, 1).sum())
    return summed


def rate(sampling) -> float:
    """Of the clusters' levels, in rising order."""
    seconds, fitted = cpu_seconds(sampling)
    levels = fitted.posterior["line"].sel(term="level")
    return least_ess(xr.DataArray(np.sort(levels.values), dims=levels.dims)) / seconds


def main() -> None:
    model = income.hidden_markov(
        register(HOUSEHOLDS, CLUSTERS, YEARS), clusters=CLUSTERS, common_shocks=False
    )
    start, summed = starting_values(model, np.random.default_rng(0)), marginalised(model)
    inference.sample(model, 2, tune=2, **QUIET)
    ours = rate(lambda: inference.sample(model, 2000, tune=500, **QUIET))
    with model:
        # What PyMC assigns when econzoo's steps are not imported.
        steps = [
            pm.NUTS([rv for rv in model.free_RVs if rv.name != "labels"]),
            pm.Metropolis([model["labels"]]),
        ]
    # Metropolis proposes 64-bit integers, and the labels have 16.
    delta = steps[1].delta_logp
    steps[1].delta_logp = lambda new, old: delta(new.astype("int16"), old.astype("int16"))
    default = rate(lambda: pm.sample(200, tune=200, step=steps, initvals=start, model=model, **QUIET))
    with summed:
        step = pm.NUTS()
    nuts = rate(
        lambda: pm.sample(400, tune=300, step=step, initvals={"line": start["line"]}, model=summed, **QUIET)
    )
    report(
        "Income: the hidden Markov model against PyMC's own steps",
        f"{HOUSEHOLDS} simulated households, {YEARS} years and {CLUSTERS} clusters; the least ESS of the clusters' levels. "
        "PyMC's Metropolis hardly moves the labels, so its ESS is that of a chain stuck on one labelling, and flatters it.",
        [
            ("Effective draws a second", f"{ours:.0f}", ""),
            (
                "Times those of Metropolis and NUTS on the same graph",
                f"{ours / default:.1f}",
                at_least(ours / default, 10),
            ),
            ("Times those of NUTS on the marginalised model", f"{ours / nuts:.1f}", ""),
        ],
    )


if __name__ == "__main__":
    main()
