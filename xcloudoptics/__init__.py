"""Ice-cloud optics and cloud radiative forcing from model output. Importing adds `ds.iceoptics`."""

from xcloudoptics.accessor import IceOptics
from xcloudoptics.errors import AssumptionWarning, InputError
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.version import __version__

__all__ = ["AssumptionWarning", "IceOptics", "InputError", "Scheme", "__version__"]
