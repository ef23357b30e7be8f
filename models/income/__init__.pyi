from .graphs import hidden_markov as hidden_markov
from .graphs import switching_trend as switching_trend
from .states import draw_states as draw_states
