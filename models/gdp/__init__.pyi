from .graphs import armax as armax
from .graphs import markov_switching as markov_switching
from .graphs import multi_country as multi_country
from .graphs import multi_country_breaks as multi_country_breaks
from .graphs import random_breaks as random_breaks
from .world.graph import world_factor as world_factor
