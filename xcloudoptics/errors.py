"""The library's one error and one warning."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to pass instead."""


class AssumptionWarning(UserWarning):
    """The result rests on something that the input did not say."""
