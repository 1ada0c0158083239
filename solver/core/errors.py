"""The errors that are the user's to mend. Each front end shows their message and no traceback."""


class InputError(ValueError):
    """A file, an array or an option is refused. The message names the cause and the place."""


class LimitError(InputError):
    """The input is past a stated limit, or would not fit in memory."""
