"""Three-vectors as tuples, which numba keeps in registers, and random numbers for rays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from xcloudoptics.compiling import OPTIONS
from xcloudoptics.constants import Array

Vector = tuple[float, float, float]

# Without the runtime a kernel cannot allocate, and does not count references to its arrays.
kernel: Callable[[Any], Any] = njit(
    **OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)


@kernel
def row(values: Array, index: int) -> Vector:
    return values[index, 0], values[index, 1], values[index, 2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def moved(a: Vector, along: Vector, distance: float) -> Vector:
    return a[0] + along[0] * distance, a[1] + along[1] * distance, a[2] + along[2] * distance


@kernel
def unit(a: Vector) -> Vector:
    return scaled(a, 1 / np.sqrt(dot(a, a)))


@kernel
def across(a: Vector) -> Vector:
    """A unit vector at right angles to the unit vector `a`."""
    return unit(cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.7 else (0.0, 1.0, 0.0)))


@kernel
def uniform(state: Array) -> float:
    """The next number in (0, 1] of the SplitMix64 stream at `state[0]`.

    Numba's own generator is global, and too slow to seed for each ray.
    """
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 1.0) / 2.0**53
