"""A crystal as convex parts that do not overlap, in the arrays that the kernels read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from xcloudoptics.constants import Array

EXPOSED = -1


@dataclass(frozen=True, eq=False)
class ConvexPart:
    """The convex hull of `corners`, turned so that its own axes are the rows of `axes`."""

    corners: Array
    axes: Array = field(default_factory=lambda: np.eye(3))
    origin: Array = field(default_factory=lambda: np.zeros(3))

    @property
    def vertices(self) -> Array:
        return np.asarray(self.corners @ self.axes + self.origin)


class Solid(NamedTuple):
    """Each part is the inside of some planes, in a snug box. A part with no planes is a sphere."""

    planes: Array  # (plane, 4): the outward normal, and the distance from the origin along it
    beyond: Array  # (plane,): the part that the ice goes on into, or EXPOSED
    first: Array  # (part + 1,): where each part's planes start
    centres: Array  # (part, 3), of the boxes
    axes: Array  # (3 part, 3)
    halves: Array  # (part, 3), of the boxes' sides


def sphere() -> Solid:
    none = np.zeros(0, np.int64)
    boxes = np.zeros((1, 3)), np.eye(3), np.full((1, 3), 0.5)
    return Solid(np.zeros((0, 4)), none, np.zeros(2, np.int64), *boxes)


def assemble(parts: Sequence[ConvexPart], *, fused: bool) -> Solid:
    """With `fused`, faces that lie against each other are no surface."""
    faces = [_planes(part.vertices) for part in parts]
    planes, counts = np.concatenate(faces), [len(each) for each in faces]
    lows, highs = (np.array([end(p.corners, axis=0) for p in parts]) for end in (np.min, np.max))
    middles = (lows + highs) / 2
    centres = np.array([m @ p.axes + p.origin for m, p in zip(middles, parts, strict=True)])
    owner, beyond = np.repeat(np.arange(len(parts)), counts), np.full(len(planes), EXPOSED)
    for index, plane in enumerate(planes if fused else ()):
        facing = owner[np.abs(planes + plane).max(axis=1) < 1e-9]
        if facing.size:
            apart = np.linalg.norm(centres[facing] - centres[owner[index]], axis=1)
            beyond[index] = facing[apart.argmin()]
    axes = np.concatenate([part.axes for part in parts])
    first = np.cumsum([0, *counts], dtype=np.int64)
    return Solid(planes, beyond, first, centres, np.ascontiguousarray(axes), (highs - lows) / 2)


def _planes(vertices: Array) -> Array:
    """Qhull splits faces into triangles; this keeps one plane for each face."""
    triangles = ConvexHull(vertices).equations * [1, 1, 1, -1]
    alike = np.abs(triangles[:, None] - triangles).max(axis=-1) < 1e-8
    return np.asarray(triangles[np.unique(alike.argmax(axis=1))])


def mean_outline(vertices: Array) -> tuple[float, float]:
    """The area and perimeter of a convex hull's shadow over all orientations, by Cauchy."""
    hull = ConvexHull(vertices)
    normals = hull.equations[:, :3]
    curvature = 0.0  # edge lengths times the angles turned across them, each edge twice
    for corner in range(3):
        ends = vertices[np.delete(hull.simplices, corner, axis=1)]
        turn = np.linalg.norm(normals - normals[hull.neighbors[:, corner]], axis=1)
        curvature += np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) @ (2 * np.arcsin(turn / 2))
    return hull.area / 4, curvature / 8


def contact_distance(fixed: ConvexPart, moving: ConvexPart, direction: Array) -> float:
    """How far along `direction` the moving part last touches the fixed one; -inf if never."""
    differences = (fixed.vertices[:, None] - moving.vertices).reshape(-1, 3)
    equations = ConvexHull(differences).equations
    rate, room = equations[:, :3] @ direction, -equations[:, 3]
    first, last = (room / rate)[rate < 0].max(), (room / rate)[rate > 0].min()
    return float(last) if first < last else -np.inf
