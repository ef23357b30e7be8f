"""A Hamiltonian move for a mixture's parameters, with hops between the modes that `mode_search` finds in tuning."""

import numpy as np
from scipy import special

from models.mcmc import hamiltonian
from models.mcmc.hamiltonian import LocalTarget, Target
from models.mcmc.mode_search import Clusters, search
from models.mcmc.peaks import NO_PAIRS, Mode, Peak, StraightTarget, nearest

MEASURED, SEARCHED = (10, 20, 35, 55, 80, 110), 150
"""The sweeps of tuning at which the curvature is measured, and that at which modes are sought."""


def hop(target: Target, position: np.ndarray, modes: list[Mode], rng: np.random.Generator) -> np.ndarray:
    """Propose the position in another mode that is as this one is in its own."""
    here, masses = nearest(modes, position), np.array([mode.mass for mode in modes])

    def chances(start: int) -> np.ndarray:
        return special.softmax(np.where(np.arange(len(modes)) == start, -np.inf, masses))

    there = int(rng.choice(len(modes), p=chances(here)))
    proposal = modes[here].carried(position, modes[there])
    if nearest(modes, proposal) != there:
        return position
    gain = target(proposal)[0] - target(position)[0] + modes[there].volume - modes[here].volume
    gain += np.log(chances(there)[here] / chances(here)[there])
    return proposal if gain > -rng.standard_exponential() else position


def move(
    target: Target,
    position: np.ndarray,
    clusters: Clusters | None,
    adaptation: dict[str, np.ndarray],
    tune: bool,
    rng: np.random.Generator,
    pairs: np.ndarray = NO_PAIRS,
) -> np.ndarray:
    """A Hamiltonian trajectory, once tuning has measured the curvature, and a hop if it has found several modes."""
    sweeps = adaptation["sweeps"] = adaptation.get("sweeps", np.zeros(())) + tune
    with np.errstate(all="ignore"):
        if isinstance(target, LocalTarget):
            # Seldom, as the filters at a new anchor cost as much as a trajectory.
            if tune and (sweeps < MEASURED[1] or sweeps % 5 == 0):
                adaptation["anchor"] = (adaptation.get("anchor", position) + position) / 2
            if "anchor" not in adaptation:
                return position
            target.renew(list(adaptation.get("peak position", [adaptation["anchor"]])))
        if tune and sweeps in MEASURED:
            hamiltonian.measure(target, position, adaptation)
        if "curvature" not in adaptation:
            return position
        if "peak position" not in adaptation:
            jumps = hamiltonian.jumps_of(target, adaptation["curvature"])
            due = tune and sweeps == SEARCHED
            peaks = search(target, position, jumps, clusters, rng, pairs) if due and clusters else []
            if due and isinstance(target, LocalTarget):
                target.renew([peak.position for peak in peaks] or [position], exact=False)
            if not peaks:
                return hamiltonian.move(target, position, jumps, adaptation, tune, rng, rotating=True)
            for name in Peak._fields:
                adaptation[f"peak {name}"] = np.array([getattr(peak, name) for peak in peaks])
            position = peaks[0].position
        stored = zip(*(adaptation[f"peak {name}"] for name in Peak._fields), strict=True)
        modes = [Mode(target, Peak(*each), pairs) for each in stored]
        for duration in _durations(target, len(modes)):
            mode = modes[here := nearest(modes, position)]
            straight = StraightTarget(target, mode, position)
            moved = straight.position(
                hamiltonian.move(
                    straight, straight.start, mode.jumps, adaptation, tune, rng, duration, 0.25, rotating=True
                )
            )
            # The way back would take another metric.
            position = moved if nearest(modes, moved) == here else position
            position = hop(target, position, modes, rng) if modes[1:] else position
        return position


def _durations(target: Target, modes: int) -> tuple[float, ...]:
    """A posterior is wider than its curvature says, and hops are slowest of all. But a pool holds any move back."""
    if isinstance(target, LocalTarget):
        return (1.4,)
    return (1.6, 1.6) if modes > 1 else (2.4,)
