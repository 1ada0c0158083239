"""The errors that the user's input causes. Each front end shows their message and no traceback."""


class InputError(ValueError):
    """A file, an array or an option is refused. The message names the cause and the place."""


class LimitError(InputError):
    """The input is past a stated limit, or would not fit in memory."""
