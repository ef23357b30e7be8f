from .errors import InputError as InputError
from .panel import covariates as covariates
from .panel import read_panel as read_panel
