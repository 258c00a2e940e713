"""numba with the library's settings. Import this only when compiled code is needed."""

import hashlib
from collections.abc import Callable
from pathlib import Path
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


def source_edition(folder: Path, *data: str) -> int:
    """A number that changes with the folder's modules, any files that match `data`, and `OPTIONS`.

    numba's cache notices edits only to the file that defines a cached function, but it also keys
    on the values in the function's closure. So a function that calls kernels of other files must
    hold this number in its closure. It must reach those kernels as globals: one in the closure
    would change the key in every process.
    """
    files = [path for pattern in ("*.py", *data) for path in sorted(folder.glob(pattern))]
    content = b"".join(path.read_bytes() for path in files) + repr(OPTIONS).encode()
    return int.from_bytes(hashlib.sha256(content).digest()[:7])
