"""The error that bad input raises."""


class InputError(ValueError):
    """Bad data or settings. The message names the cause and the place."""
