"""What all our steps share: claiming variables, reading and writing points, and sampler state."""

import inspect
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import get_value_vars_from_user_vars
from pytensor.graph.basic import Variable

from inference.steps.joint import JointVariables
from models.graph.expression import Point
from models.graph.structure import Graph, Writer
from models.mcmc.metropolis import Walk, new_walk
from models.mcmc.warmup import Warmup

STEP_TYPES: list[type["GibbsStep"]] = []
_PLANNING: ContextVar[Graph | None] = ContextVar("planning", default=None)


@dataclass_state
class GibbsState(StepMethodState):
    tune: bool
    adaptation: dict[str, np.ndarray]


class GibbsStep(BlockedStep):
    """A step that leaves the graph's posterior invariant by itself.

    A subclass writes `claim`, `prepare`, `update` and `log_conditional`, and is offered to `gibbs_steps`
    by having a ``name``. It holds no prior and no data, only readers of the graph. Whatever it learns
    while ``self.tune`` is true goes in ``self.adaptation``, and all its randomness comes from ``self.rng``,
    so that a checkpoint can restore both.
    """

    name: ClassVar[str]
    priority: ClassVar[int] = 0
    """Of several steps that claim a variable, the highest gets it. Our general steps are below zero."""
    latent: ClassVar[bool] = False
    """Whether it draws a latent process. If so it goes first in a sweep, and a bare ``pm.sample()`` finds it too."""
    joint_variables: JointVariables | None = None
    """Other steps' variables that this one moves together with its own. They keep their own steps too."""
    stats_dtypes_shapes: dict[str, Any] = {}  # noqa: RUF012
    _state_class = GibbsState

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in cls.__dict__:
            STEP_TYPES.append(cls)
            if cls.latent:
                cls.default_blocked = cls.__dict__.get("default_blocked", False)
                pm.step_methods.STEP_METHODS.append(cls)

    def __init__(
        self, vars: Sequence[Variable], *, model: pm.Model | None = None, rng: Any = None, **_: Any
    ) -> None:
        model = pm.modelcontext(model)
        self.vars = get_value_vars_from_user_vars(vars, model)
        self.var_names = [value.name for value in self.vars]
        rvs = [model.values_to_rvs[value] for value in self.vars]
        graph = shared if (shared := _PLANNING.get()) and shared.model is model else Graph(model)
        if refused := [rv.name for rv in rvs if not self.claim(graph, rv)]:
            raise ValueError(f"{type(self).__name__} does not understand the prior or a child of {refused}")
        if len({self.block(graph, rv) for rv in rvs}) > 1:
            raise ValueError(
                f"{type(self).__name__} cannot update {self.var_names} together; give each a step"
            )
        self.rng = np.random.default_rng(rng)
        self.tune = True
        self.tuning_sweeps = 1000
        """The length of tuning. A bare ``pm.sample`` of PyMC 5 does not say it, and this is its default."""
        self.warmup = Warmup()
        """The part of tuning that the present sweep covers."""
        self.threads = 1
        self.thin = max(getattr(rv.tag, "thin", 1) for rv in rvs)
        self.adaptation: dict[str, np.ndarray] = {}
        self._writers = [Writer(model, rv) for rv in rvs]
        self.prepare(graph, *rvs)

    @classmethod
    def claim(cls, graph: Graph, rv: Variable) -> str | None:
        """The reason why this step can update ``rv``, if it understands its prior and every child."""
        raise NotImplementedError

    @classmethod
    def block(cls, graph: Graph, rv: Variable) -> Hashable:
        """Claimed variables with an equal key share one step."""
        return rv

    def prepare(self, graph: Graph, *rvs: Any) -> None:
        """Make the readers that `update` needs."""
        raise NotImplementedError

    def find_joint_variables(self, graph: Graph) -> None:
        """Set `joint_variables`, if any suit. Only a plan calls this, so a step made by hand changes only what it was given."""

    def update(self, point: Point) -> Point:
        """The next point, made with `write`. The given one and its arrays must not be changed."""
        raise NotImplementedError

    def log_conditional(self, point: Point) -> float:
        """The log density that the step targets, on the natural scale and up to a constant.

        Computed by the step's own kernels, so that `inference.checks` can hold it against the graph.
        """
        raise NotImplementedError

    def write(self, point: Point, *values: Any) -> Point:
        """A copy of ``point`` with this step's variables at these natural values."""
        for writer, value in zip(self._writers, values, strict=True):
            point = writer(point, value)
        return point

    @contextmanager
    def adapting(self, move: str) -> Iterator[dict[str, np.ndarray]]:
        """The part of ``self.adaptation`` that belongs to one of several moves."""
        prefix = f"{move} "
        own = {
            key.removeprefix(prefix): each for key, each in self.adaptation.items() if key.startswith(prefix)
        }
        yield own
        self.adaptation.update({prefix + key: each for key, each in own.items()})

    def walk_for(self, move: str, blocks: int, size: int, scale: float = 0.2) -> Walk:
        """The proposal of one Metropolis move. What it learns is kept in ``self.adaptation``."""
        kept, roots, tuned = self.adaptation, f"{move} roots", f"{move} tuned"
        if roots not in kept:
            kept[roots], kept[tuned], *_ = new_walk(blocks, size, scale)
        if not kept[roots].flags.carray:
            # A checkpoint restores read-only arrays.
            kept[roots], kept[tuned] = kept[roots].copy(), kept[tuned].copy()
        return Walk(kept[roots], kept[tuned], np.empty((blocks, size)), bool(self.tune))

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        self.warmup = self._next_warmup()
        return self.update(point), [{}]

    def _next_warmup(self) -> Warmup:
        done = int(self.adaptation.get("warm-up", 0))
        if done >= self.tuning_sweeps or not (self.tune or done):
            return Warmup()
        # If tuning ends sooner than was expected, the next sweep makes up for the rest, so that no move is skipped.
        self.adaptation["warm-up"] = np.array(now := done + 1 if self.tune else self.tuning_sweeps)
        return Warmup(done / self.tuning_sweeps, now / self.tuning_sweeps)

    def setup_chain(self, rng: np.random.Generator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tuning_sweeps = tune

    def reset_tuning(self) -> None:
        self.tune = True
        self.adaptation = {}

    @classmethod
    def competence(cls, var: Variable, has_grad: bool) -> Competence:
        if (model := _model_of(var)) is None:
            return Competence.INCOMPATIBLE
        graph = Graph(model)
        rivals = (each for each in STEP_TYPES if each.latent and each.priority > cls.priority)
        best = cls.claim(graph, var) and not any(each.claim(graph, var) for each in rivals)
        return Competence.IDEAL if best else Competence.INCOMPATIBLE


def _model_of(rv: Variable) -> pm.Model | None:
    """PyMC asks a step for its competence without naming the model, which the function that asks holds."""
    frame, models = inspect.currentframe(), [pm.Model.get_context(error_if_none=False)]
    while frame := frame and frame.f_back:
        models += [frame.f_locals.get("model")] if "model" in frame.f_code.co_varnames else []
    return next((each for each in models if isinstance(each, pm.Model) and rv in each.rvs_to_values), None)


@contextmanager
def planning(graph: Graph) -> Iterator[None]:
    """Steps that are made inside share this graph, and so what has been proved of it."""
    token = _PLANNING.set(graph)
    try:
        yield
    finally:
        _PLANNING.reset(token)
