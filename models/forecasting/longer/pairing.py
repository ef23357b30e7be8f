"""Walk down the longer graph and the fitted one together, to find the summaries over time that are held."""

from collections.abc import Iterator, Mapping, Sequence

from pytensor.graph.basic import Variable
from pytensor.tensor.basic import ARange

from data_adapters import InputError
from models.forecasting.longer.parts import halves, is_layout, parts, random_parts
from models.forecasting.longer.values import Values
from models.graph.operations import scalar_name
from models.processes.chains.reading import whole_of

Visit = tuple[Variable, Variable | None, bool]
"""A tensor, its twin in the fitted graph if it has one, and whether it serves as a length or an index."""


class Pairing:
    """A tensor that has not grown, such as a mean over time or a coefficient, is held at its fitted value."""

    def __init__(
        self,
        equations: Sequence[Variable],
        twins: Mapping[Variable, Variable | None],
        longer: Values,
        fitted: Values,
        holding: bool,
    ) -> None:
        """``twins`` has every variable of the longer graph. Unless ``holding``, only variables are held."""
        self._equations, self._twins, self._holding = equations, twins, holding
        self._longer, self._fitted = longer, fitted
        self.held: dict[Variable, Variable] = {}
        """Tensors, each with the twin whose value it takes."""
        self.constants: dict[Variable, Variable] = {}
        """The other constants and data that have a twin."""
        self.growing: set[Variable] = set()
        """The equations, and the variables that they rest on which gain elements."""
        self._random, self._layout = set[Variable](), set[Variable]()
        waiting: list[Visit] = [(rv, None, False) for rv in equations]
        seen = set()
        while waiting:
            own, twin, layout = waiting.pop()
            if (own, layout) not in seen:
                seen.add((own, layout))
                waiting += self._variable(own) if own in twins else self._tensor(own, twin, layout)
        self.held = {own: twin for own, twin in self.held.items() if own not in self._layout}

    def _variable(self, rv: Variable) -> Iterator[Visit]:
        if (twin := self._twins[rv]) is None:
            raise InputError(f"the forecast cannot carry forward {rv.name}, which was not fitted")
        if rv not in self._equations and self._longer.shape(rv) == self._fitted.shape(twin):
            self.held[rv] = twin
            return
        self.growing.add(rv)
        self._random.update(random_parts(whole_of(rv), self._twins))
        yield from ((each, None, False) for each in halves(rv))
        yield from _below(whole_of(rv), whole_of(twin), False)

    def _tensor(self, own: Variable, twin: Variable | None, layout: bool) -> Iterator[Visit]:
        if twin is not None and own not in self._random:
            same = self._longer.shape(own) == self._fitted.shape(twin)
            # A length is in turn computed from lengths, but an index may rest on numbers over time.
            layout &= same or not own.dtype.startswith("float")
            if layout:
                self._layout.add(own)
            elif same and self._holding:
                self.held[own] = twin
                return
            elif own.owner is None and twin.owner is None:
                self.constants[own] = twin
        yield from _below(own, twin, layout)


def _below(own: Variable, twin: Variable | None, layout: bool) -> Iterator[Visit]:
    theirs = parts(twin) if twin is not None and _alike(own, twin) else []
    for at, part in enumerate(parts(own)):
        other = theirs[at] if at < len(theirs) and theirs[at].type.ndim == part.type.ndim else None
        yield part, other, layout or is_layout(own, part) or isinstance(own.owner.op, ARange)


def _alike(own: Variable, twin: Variable) -> bool:
    if own.owner is None or twin.owner is None:
        return False
    # Each build makes a new class for a CustomDist.
    return (type(own.owner.op).__name__, scalar_name(own)) == (
        type(twin.owner.op).__name__,
        scalar_name(twin),
    )
