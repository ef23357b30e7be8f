from .curves import curves_on_grid as curves_on_grid
from .curves import gini as gini
from .curves import income_share as income_share
from .curves import share_density as share_density
from .graphs import functional_anova as functional_anova
