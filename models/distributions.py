"""PyMC distributions with a true logp, a random draw and a support point."""

from models.processes.age.distribution import AgeTrend
from models.processes.age.nested_binomial import NestedBinomial
from models.processes.armax.distribution import Armax
from models.processes.chains.distribution import LogitMarkovChain, MarkovChain
from models.processes.chains.regime_paths import RegimePaths
from models.processes.components.distribution import ErrorComponents
from models.processes.components.regional_scores import RegionalScores
from models.processes.excess import excess_over_cap
from models.processes.growth.distribution import LatentGrowth
from models.processes.inverse_chi_squared import InverseChiSquared
from models.processes.normal import VarianceNormal
from models.processes.regression.distribution import SwitchingRegression
from models.processes.state_space.distribution import StateSpace
from models.processes.transitory.distribution import Transitory
from models.processes.trend.distribution import SwitchingTrend
from models.processes.volatility.distribution import LogVolatilities, LogVolatility

__all__ = [
    "AgeTrend",
    "Armax",
    "ErrorComponents",
    "InverseChiSquared",
    "LatentGrowth",
    "LogVolatilities",
    "LogVolatility",
    "LogitMarkovChain",
    "MarkovChain",
    "NestedBinomial",
    "RegimePaths",
    "RegionalScores",
    "StateSpace",
    "SwitchingRegression",
    "SwitchingTrend",
    "Transitory",
    "VarianceNormal",
    "excess_over_cap",
]
