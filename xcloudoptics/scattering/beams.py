"""Lights a crystal evenly from all sides, and finds where a straight line lies inside it."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.scattering.polyhedra import EXPOSED, Solid
from xcloudoptics.scattering.vectors import Vector, dot, kernel, moved, row, scaled

# Steps of a Kronecker sequence, whose points fill six dimensions more evenly than random ones:
# the powers of 1 / p, where p^7 = p + 1.
STEPS = 1.1127756842787055 ** -np.arange(1.0, 7.0)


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
