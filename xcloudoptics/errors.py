"""The library's errors and its one warning."""

import shlex
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to pass instead."""

    # The cure on the command line, where it is no keyword: such as `--attribute cl:units=1`.
    flags: str = ""

    def cured_by(self, flags: str) -> "InputError":
        self.flags = flags
        return self


class MissingInput(InputError):
    """Nothing in the Dataset or the keywords gives a role, as opposed to giving it wrongly."""


class PartialColumn(InputError):
    """Too few levels for fluxes, though they may serve for optics."""


class ImplausibleValues(InputError):
    """Values that the quantity cannot have."""


class AssumptionWarning(UserWarning):
    """The result rests on something that the input did not say."""


def attribute_flag(variable: object, key: str, value: object) -> str:
    """The flag that sets a variable's attribute."""
    return f"--attribute {shlex.quote(f'{variable}:{key}={value}')}"


def warn_of(assumptions: Iterable[str]) -> None:
    """One warning for a call, reported at the user's own line."""
    if lines := "".join(f"\n- {line}" for line in assumptions):
        frame, depth = sys._getframe(), 1
        while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, depth = frame.f_back, depth + 1
        warnings.warn(
            f"This result rests on assumptions:{lines}", AssumptionWarning, stacklevel=depth
        )
