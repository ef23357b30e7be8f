from . import checks as checks
from . import steps as steps
from .plan import gibbs_steps as gibbs_steps
from .sampling import sample as sample
