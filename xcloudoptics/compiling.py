"""numba with the library's settings. Import this only when compiled code is needed."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Serial and nogil: dask supplies the threads, and numba's own can abort Python inside them.
OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Any:
    """Cached on disk, or compiled anew in each process where no cache folder is writable."""
    try:
        return njit(**OPTIONS, cache=True)(function)
    except RuntimeError:
        return njit(**OPTIONS)(function)
