"""The factors of the regions' variances in `RegionalScores`, given states from FFBS."""

from types import SimpleNamespace

import numpy as np

from inference.steps.armax.scales import ArmaxScales
from inference.steps.guests import FlatGuests, Host, with_records
from models.graph.expression import Point
from models.graph.structure import Graph, Writer
from models.mcmc.scalar_priors import total_log_density
from models.processes.components.regional_scores import regional_panel
from models.processes.components.regions import draw_squares


class RegionalScales(ArmaxScales, Host):
    name = "regional_scales"
    process = "regional_scores"
    _rows_a_sweep = 30

    def invite(self, graph: Graph) -> None:
        if "variance" not in self._priors:
            return
        own = graph.model.values_to_rvs[self.vars[self._keys.index("variance")]]
        if (
            len(found := with_records(graph, graph.uses(own)[0].child, "shock_variance", "noise_variance"))
            == 2
        ):
            self.guests, self._write_own = FlatGuests(graph.model, found), Writer(graph.model, own)

    def _standardised(self, given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        return draw_squares(*regional_panel(given), len(given.seen), self.rng)

    def update(self, point: Point) -> Point:
        point = super().update(point)
        return self._traded(point, self.guests) if isinstance(self.guests, FlatGuests) else point

    def _traded(self, point: Point, guests: FlatGuests) -> Point:
        """Raise all regions' scales and lower the variances alike: only the priors can tell."""
        (variances, priors), own = guests.read(point), self._priors["variance"](point)
        shape, rate = own.shape.sum() * (own.value.size / own.shape.size), (own.scale / own.value).sum()
        # From the scales' own conditional, so that only the variances' priors judge the proposal.
        factor = rate / self.rng.standard_gamma(shape)
        gain = total_log_density(variances / factor, priors) - total_log_density(variances, priors)
        if not gain - variances.size * np.log(factor) > -self.rng.standard_exponential():
            return point
        point = guests.write(point, guests.split(point, variances.ravel() / factor))
        return self._write_own(point, factor * own.value)
