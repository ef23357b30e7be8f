"""A compound step that keeps a journal. It hands ``pm.sample`` the sweeps on record, and then goes on from them."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pymc.step_methods.compound import CompoundStep, flatten_steps

from inference.sampling.journal import LOG, Journal, Piece
from inference.sampling.processes import end_with_parent
from inference.sampling.states import as_data, restored
from inference.steps.base import GibbsStep
from models.graph.expression import Point

SECONDS = 30
"""Between pieces, by default."""
_TIMING, _DENSITY = "sweep_seconds", "log_density"
_DENSITIES = 500
"""About so many draws of a chain have their log density recorded."""


def _blank(kind: Any) -> Any:
    return {"f": np.nan, "O": None}.get(np.dtype(kind).kind, 0)


class Resumable(CompoundStep):
    def __init__(
        self,
        methods: Sequence[Any],
        journal: Journal | None,
        kept: Sequence[str],
        tune: int,
        stop: int,
        after: Piece | None = None,
        density: tuple[Callable[[Point], float], int] | None = None,
    ) -> None:
        """A chain runs up to sweep ``stop``. With ``after``, it starts at that piece's end and replays nothing.

        ``density`` is the model's log density, and the number of draws in the whole chain.
        """
        # Gibbs steps have no statistics of their own, and ArviZ expects a group of them.
        self._own = [_TIMING] * isinstance(first := methods[0], GibbsStep) + [_DENSITY] * bool(density)
        first.stats_dtypes = [
            first.stats_dtypes[0] | dict.fromkeys(self._own, float),
            *first.stats_dtypes[1:],
        ]
        first.stats_dtypes_shapes = first.stats_dtypes_shapes | {name: (float, []) for name in self._own}
        super().__init__(methods)
        self._journal, self._kept, self._tune, self._stop, self._after = journal, kept, tune, stop, after
        self._density, self._thin = density, max(getattr(step, "thin", 1) for step in methods)

    def set_rng(self, rng: np.random.Generator) -> None:
        super().set_rng(self._begin(rng))

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(self._begin(rng), self._tune, max(self._stop - self._tune, 0))

    def stop_tuning(self) -> None:
        """Left to `step`, which knows the sweep's number in the whole chain."""

    def _begin(self, rng: Any) -> np.random.Generator:
        """Find where the chain stands. Returns the generator for its steps."""
        end_with_parent()
        # PyMC does not tell a step its chain, but spawns the chains' generators in order.
        self._chain = rng.bit_generator.seed_seq.spawn_key[-1]
        pieces = self._journal.pieces(self._chain) if self._journal else []
        self._last = pieces[-1] if pieces else self._after
        self._replay, self._sweep = self._replayed(pieces), self._last["stop"] if self._last else 0
        self._values: list[list[np.ndarray]] = []
        self._stats: list[list[dict[str, Any]]] = []
        self._written = time.monotonic()
        if self._last and not self._can_restore(self._last):
            # The chain's own generator would repeat the random numbers of the draws on record.
            return np.random.default_rng([*rng.bit_generator.seed_seq.generate_state(4), self._sweep])
        return rng

    def _replayed(self, pieces: list[Piece]) -> Iterator[tuple[Point, list[dict[str, Any]]]]:
        for piece in pieces:
            first_kept = max(piece["start"], self._tune)
            for sweep, stats in enumerate(piece["stats"], piece["start"]):
                kept = {
                    name: values[sweep - first_kept, ...]
                    for name, values in piece["kept"].items()
                    if sweep >= first_kept
                }
                yield piece["point"] | kept, self._aligned(stats, list(piece["states"]))

    def _aligned(self, stats: list[dict[str, Any]], steps: list[str]) -> list[dict[str, Any]]:
        """Recorded statistics as those of today's steps. They are blank where another plan or PyMC had none."""
        named = self._named_steps()
        if list(named) == steps and all(
            kinds.keys() <= own.keys() for kinds, own in zip(self.stats_dtypes, stats, strict=False)
        ):
            return stats
        known = dict(zip(steps, stats, strict=False))
        shared = {key: each for key, each in stats[0].items() if key in self._own}
        return [
            {key: (shared | known.get(name, {})).get(key, _blank(kind)) for key, kind in kinds.items()}
            for name, step in named.items()
            for kinds in step.stats_dtypes
        ]

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        if replayed := next(self._replay, None):
            return replayed
        if self._last:
            go_on = self._restore if self._can_restore(self._last) else self._tune_anew
            point, self._last = go_on(self._last), None
        if self._sweep == self._tune:
            super().stop_tuning()
        start = time.perf_counter()
        for _ in range(1 if self._sweep < self._tune else self._thin):
            point, stats = super().step(point)
        if _TIMING in self._own:
            stats[0][_TIMING] = time.perf_counter() - start
        if self._density:
            (density, draws), draw = self._density, self._sweep - self._tune
            due = draw >= 0 and draw % max(draws // _DENSITIES, 1) == 0
            stats[0][_DENSITY] = density(point) if due else np.nan
        self._sweep += 1
        if self._journal:
            self._record(self._journal, point, stats)
        return point, stats

    def _named_steps(self) -> dict[str, Any]:
        return {",".join(var.name for var in step.vars): step for step in flatten_steps(self)}

    def _can_restore(self, piece: Piece) -> bool:
        """Whether the piece holds a state for each of these steps."""
        return all(piece["states"].get(name) is not None for name in self._named_steps())

    def _restore(self, piece: Piece) -> Point:
        for name, step in self._named_steps().items():
            step.sampling_state = restored(step.sampling_state, piece["states"][name])
            if piece["stop"] > self._tune:
                step.tune = False
        return piece["point"]

    def _tune_anew(self, piece: Piece) -> Point:
        """Repeat, from the piece's last point, as much of tuning as the chain had done. These sweeps are not kept."""
        point = piece["point"]
        for _ in range(min(piece["stop"], self._tune)):
            point, _stats = super().step(point)
        if piece["stop"] > self._tune:
            super().stop_tuning()
        return point

    def _record(self, journal: Journal, point: Point, stats: list[dict[str, Any]]) -> None:
        # NUTS' warnings are Python objects; its count of divergences is kept.
        self._stats.append(
            [
                {key: None if key == "warning" else np.asarray(value).tolist() for key, value in own.items()}
                for own in stats
            ]
        )
        if self._sweep > self._tune:
            self._values.append([np.array(point[name]) for name in self._kept])
        if journal.sweeps is None:
            due = time.monotonic() - self._written > SECONDS
        else:
            due = journal.sweeps > 0 and self._sweep % journal.sweeps == 0
        if not (due or self._sweep == self._stop):
            return
        piece = {
            "start": self._sweep - len(self._stats),
            "stop": self._sweep,
            "stats": self._stats,
            "kept": {name: np.array(values) for name, *values in zip(self._kept, *self._values, strict=True)},
            "point": {name: np.array(value) for name, value in point.items()},
            "states": {name: as_data(step.sampling_state) for name, step in self._named_steps().items()},
        }
        try:
            journal.add(self._chain, piece)
            self._values, self._stats = [], []
        except OSError as error:
            LOG.warning(
                "A checkpoint could not be written (%s). Sampling goes on, and will try again.", error
            )
        self._written = time.monotonic()
