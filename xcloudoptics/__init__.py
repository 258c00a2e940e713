"""Ice-cloud optics and cloud radiative forcing from model output. Importing adds `ds.iceoptics`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xcloudoptics.accessor import IceOptics
from xcloudoptics.errors import AssumptionWarning, InputError
from xcloudoptics.schemes.base import Scheme
from xcloudoptics.schemes.registry import get_scheme
from xcloudoptics.version import __version__

if TYPE_CHECKING:
    from xcloudoptics.diagnostics.catalogue import list_schemes
    from xcloudoptics.files.opening import open_dataset
    from xcloudoptics.files.saving import save

__all__ = [
    "AssumptionWarning",
    "IceOptics",
    "InputError",
    "Scheme",
    "__version__",
    "get_scheme",
    "list_schemes",
    "open_dataset",
    "save",
]

# Imported on first use, as they bring in dask.
_ON_DEMAND = {
    "list_schemes": "diagnostics.catalogue",
    "open_dataset": "files.opening",
    "save": "files.saving",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'xcloudoptics' has no attribute {name!r}")
    return getattr(import_module(f"xcloudoptics.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return __all__
