"""The errors that users are meant to read."""


class WetwellError(Exception):
    """A mistake that the user can mend. Its message names the cause and is shown without a traceback."""


class InputError(WetwellError, ValueError):
    """A value that cannot be understood. Being a ValueError lets pydantic say where it stands."""


class NotFoundError(WetwellError):
    """The station, alarm, report or other thing asked for does not exist."""
