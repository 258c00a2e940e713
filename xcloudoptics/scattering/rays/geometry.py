"""Straight rays: their vectors, how they are launched, and where they lie inside a crystal.

Vectors are tuples, which numba keeps in registers.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from xcloudoptics.compiling import OPTIONS
from xcloudoptics.constants import Array
from xcloudoptics.scattering.polyhedra import EXPOSED, Solid

Vector = tuple[float, float, float]

# Without the runtime a kernel cannot allocate, and does not count references to its arrays.
kernel: Callable[[Any], Any] = njit(
    **OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)

# Steps of a Kronecker sequence, whose points fill six dimensions more evenly than random ones:
# the powers of 1 / p, where p^7 = p + 1.
STEPS = 1.1127756842787055 ** -np.arange(1.0, 7.0)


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


def random_start(seed: int) -> Array:
    """The first point of the Kronecker sequence."""
    return np.random.default_rng(seed).random(STEPS.size)


def box_faces(solid: Solid, margin: float) -> Array:
    """The running total of the areas of the parts' boxes, six faces to each, grown by `margin`."""
    sides = 2 * (solid.halves + margin)
    return np.cumsum(np.repeat(sides.prod(axis=1, keepdims=True) / sides, 2))


@kernel
def draw(start: Array, number: int, dimension: int) -> float:
    value = start[dimension] + number * STEPS[dimension]
    return value - np.floor(value)


@kernel
def launch(
    solid: Solid, faces: Array, margin: float, start: Array, number: int
) -> tuple[int, Vector, Vector]:
    """A part, a point on its box and an inward direction, by Lambert's law.

    Such rays are what a crystal in random orientation meets in a parallel beam.
    """
    chosen, face = draw(start, number, 0) * faces[-1], 0
    while faces[face] < chosen:
        face += 1
    part, axis, side = face // 6, face % 6 // 2, 1.0 - 2.0 * (face % 2)
    sine_squared, azimuth = draw(start, number, 1), 2 * np.pi * draw(start, number, 2)
    normal, sine = scaled(row(solid.axes, 3 * part + axis), side), np.sqrt(sine_squared)
    point = moved(row(solid.centres, part), normal, solid.halves[part, axis] + margin)
    direction = scaled(normal, -np.sqrt(1 - sine_squared))
    for turn in range(2):
        other = (axis + 1 + turn) % 3
        along = row(solid.axes, 3 * part + other)
        place = (2 * draw(start, number, 3 + turn) - 1) * (solid.halves[part, other] + margin)
        point = moved(point, along, place)
        direction = moved(direction, along, sine * (np.sin(azimuth) if turn else np.cos(azimuth)))
    return part, point, direction


@kernel
def through_box(
    solid: Solid, part: int, point: Vector, direction: Vector, margin: float
) -> tuple[float, float]:
    """The distances at which the line enters and leaves. It misses unless the first is less."""
    offset, enter, leave = moved(point, row(solid.centres, part), -1.0), -np.inf, np.inf
    for axis in range(3):
        along = row(solid.axes, 3 * part + axis)
        slowness = 1 / dot(direction, along)
        middle = -dot(offset, along) * slowness
        half = (solid.halves[part, axis] + margin) * abs(slowness)
        enter, leave = max(enter, middle - half), min(leave, middle + half)
    return enter, leave


@kernel
def through_part(
    solid: Solid, part: int, point: Vector, direction: Vector, margin: float
) -> tuple[float, float, int, int]:
    """As `through_box`, and the two planes crossed. Exposed faces move out by `margin`."""
    enter, leave, front, back = -np.inf, np.inf, -1, -1
    if solid.first[part] == solid.first[part + 1]:
        radius, nearest = max(solid.halves[part, 0] + margin, 0.0), -dot(point, direction)
        half = np.sqrt(max(radius**2 + nearest**2 - dot(point, point), 0.0))
        return nearest - half, nearest + half, front, back
    for plane in range(solid.first[part], solid.first[part + 1]):
        normal = row(solid.planes, plane)
        room = solid.planes[plane, 3] - dot(point, normal)
        room += margin if solid.beyond[plane] == EXPOSED else 0.0
        rate = dot(direction, normal)
        distance = room / rate
        if rate < 0 and distance > enter:
            enter, front = distance, plane
        if rate >= 0 and distance < leave:
            leave, back = distance, plane
    return enter, leave, front, back
