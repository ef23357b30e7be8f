"""The one error type for anything that the user can put right."""


class InputError(ValueError):
    """Bad data or options. The message names the cause and the remedy, and stands without a traceback."""
