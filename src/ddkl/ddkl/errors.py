"""The one exception that a user's mistake raises."""


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it, the place and the cause."""
