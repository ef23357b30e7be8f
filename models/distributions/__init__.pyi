from .markov_chain import LogitMarkovChain as LogitMarkovChain
from .markov_chain import MarkovChain as MarkovChain
from .normal import VarianceNormal as VarianceNormal
from .switching_regression import SwitchingRegression as SwitchingRegression
from .switching_trend import SwitchingTrend as SwitchingTrend
