"""The factors of the regions' variances in `RegionalScores`, given states from FFBS."""

from types import SimpleNamespace

import numpy as np

from inference.steps.armax.scales import ArmaxScales
from inference.steps.joint import JointVector, with_records
from models.graph.expression import Point
from models.graph.structure import Graph, Writer
from models.mcmc.scalar_priors import total_log_density
from models.processes.components.regional_scores import draw_squares


class RegionalScales(ArmaxScales):
    name = "regional_scales"
    process = "regional_scores"

    def find_joint_variables(self, graph: Graph) -> None:
        if "variance" not in self._priors:
            return
        own = graph.model.values_to_rvs[self.vars[self._keys.index("variance")]]
        found = with_records(graph, graph.uses(own)[0].child, "shock_variance", "noise_variance")
        if len(found) == 2:
            self.joint_variables, self._write_own = JointVector(graph.model, found), Writer(graph.model, own)

    def _standardised(self, given: SimpleNamespace) -> tuple[np.ndarray, np.ndarray]:
        return draw_squares(given, self.rng)

    def update(self, point: Point) -> Point:
        point = super().update(point)
        return (
            self._rescaled(point, self.joint_variables)
            if isinstance(self.joint_variables, JointVector)
            else point
        )

    def _rescaled(self, point: Point, joint: JointVector) -> Point:
        """Multiply all regions' scales by one factor, and divide the variances by it (Liu and Sabatti, 2000).

        The likelihood sees only their products, so updates of one given the other creep along this direction.
        """
        (variances, priors), own = joint.read(point), self._priors["variance"](point)
        shape, rate = own.shape.sum() * (own.value.size / own.shape.size), (own.scale / own.value).sum()
        # The factor is proposed from the scales' prior, so only the variances' priors enter the acceptance ratio.
        factor = rate / self.rng.standard_gamma(shape)
        gain = total_log_density(variances / factor, priors) - total_log_density(variances, priors)
        if not gain - variances.size * np.log(factor) > -self.rng.standard_exponential():
            return point
        point = joint.write(point, joint.split(point, variances.ravel() / factor))
        return self._write_own(point, factor * own.value)
