from .graphs import equal_volatility as equal_volatility
from .graphs import model_m as model_m
from .graphs import model_m1 as model_m1
from .graphs import model_m2 as model_m2
from .graphs import model_m3 as model_m3
