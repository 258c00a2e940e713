"""The shapes of ice crystals. Each is built with a maximum dimension of 1."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import ConvexHull
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from xcloudoptics.constants import MICROMETRE, Array
from xcloudoptics.scattering import polyhedra
from xcloudoptics.scattering.polyhedra import ConvexPart, Solid
from xcloudoptics.scattering.rays import shadows

SIZES = (1e-7, 0.15)  # m, of one particle
ROUGHNESSES = (0.0, 1.0)
_DROXTAL_ANGLES = np.radians([32.35, 71.81])  # from the axis to the two rings of corners
_CAVITY_DEPTH = 0.25  # of the length, at each end
_TIP_SLOPE = np.tan(np.radians(28))  # of a bullet's pyramid faces to its axis
_MONOMER_WIDTH = 2 / 3  # of the length
_RAYS_FOR_AREA = 100_000


@dataclass(frozen=True, eq=False)
class Shape:
    solid: Solid
    volume: float
    projected_area: float  # the mean over all orientations
    shadow_radius: float  # of the disc with the shadow's ratio of area to perimeter
    # The turns about z that repeat it, with mirror planes along and across that axis; or 0.
    symmetry: float

    @property
    def equivalent_radius(self) -> float:
        """Of spheres with the same volume and projected area: Yang et al. (2001), Eq. 4."""
        return 0.75 * self.volume / self.projected_area


def shape_of(habit: str, max_dimension: float) -> Shape:
    if habit in _FIXED:
        return _fixed(habit)
    return _growing(habit, max_dimension / MICROMETRE)


def _hexagons(*rings: tuple[float, float]) -> Array:
    """The corners of hexagons around the z axis, each given as (radius, height)."""
    angles = np.arange(6) * np.pi / 3
    corners = [(r * np.cos(a), r * np.sin(a), z) for r, z in rings for a in angles[: 6 if r else 1]]
    return np.array(corners)


def _prism(width: float, length: float) -> ConvexPart:
    return ConvexPart(_hexagons((width / 2, -length / 2), (width / 2, length / 2)))


def _shape(parts: list[ConvexPart], *, convex_outline: bool = True, symmetry: int = 6) -> Shape:
    solid = polyhedra.assemble(parts, fused=convex_outline)
    volume = sum(ConvexHull(part.corners).volume for part in parts)
    if convex_outline:
        area, perimeter = polyhedra.mean_outline(np.concatenate([p.vertices for p in parts]))
        return Shape(solid, volume, area, 2 * area / perimeter, symmetry)
    area, perimeter = np.sum([polyhedra.mean_outline(part.corners) for part in parts], axis=0)
    shadow = shadows.shadow_area(solid, _RAYS_FOR_AREA)
    return Shape(solid, volume, shadow, 2 * area / perimeter, symmetry)


def _column_width(length: float) -> float:
    """2a / L for a length in um: Yang et al. (2001), Eq. 1."""
    if length <= 50:
        return float(np.exp(-0.017835 * max(length - 40, 0)))
    return float(5.916 / np.sqrt(length))


def _column(size: float) -> Shape:
    return _shape([_prism(_column_width(size), 1)])


def _stout_column(size: float) -> Shape:
    """As in Yang's database of 2000 and 2005: a = 0.35 L up to 100 um, and 3.48 sqrt(L) beyond."""
    return _shape([_prism(0.7 if size < 100 else 6.96 / np.sqrt(size), 1)])


def _plate(size: float) -> Shape:
    return _shape([_prism(1, min(2.4883 * (size / 2) ** 0.474 / size, 1))])


def _hollow_column(size: float) -> Shape:
    rim = _prism(_column_width(size), 1).corners[[0, 1, 6, 7]]
    wedge = np.concatenate([rim, [[0, 0, 0.5 - _CAVITY_DEPTH], [0, 0, _CAVITY_DEPTH - 0.5]]])
    turns = [Rotation.from_euler("z", 60 * step, degrees=True) for step in range(6)]
    return _shape([ConvexPart(wedge, turn.as_matrix()) for turn in turns])


def _bullet_rosette(size: float) -> Shape:
    def radius_and_tip(shaft: float) -> tuple[float, float]:
        radius = 1.1552 * shaft**0.63
        return radius, np.sqrt(3) / 2 * radius / _TIP_SLOPE

    shaft = brentq(lambda shaft: 2 * (shaft + radius_and_tip(shaft)[1]) - size, 0, size)
    radius, tip = np.divide(radius_and_tip(shaft), size)
    bullet = _hexagons((0, 0), (radius, tip), (radius, 0.5))
    frames = [sign * np.roll(np.eye(3), axis, axis=1) for axis in range(3) for sign in (1, -1)]
    return _shape([ConvexPart(bullet, frame) for frame in frames], convex_outline=False, symmetry=2)


def _droxtal() -> Shape:
    rings = [(np.sin(a) / 2, side * np.cos(a) / 2) for a in _DROXTAL_ANGLES for side in (1, -1)]
    return _shape([ConvexPart(_hexagons(*rings))])


def _aggregate(count: int, *, chain: bool) -> Shape:
    """Equal columns, each slid in until it touches: to the middle, or to the end of a chain."""
    parts: list[ConvexPart] = []
    for number in range(1, count + 1):
        # Evenly spread numbers that, unlike a generator's, cannot change with NumPy's version.
        spin, tilt, roll, height, bearing = number * np.sqrt([2, 3, 5, 7, 11]) % 1
        angles = [2 * np.pi * spin, np.arccos(2 * tilt - 1), 2 * np.pi * roll]
        part = replace(
            _prism(_MONOMER_WIDTH, 1),
            axes=Rotation.from_euler("zyz", angles).as_matrix(),
            origin=parts[-1].origin if chain and parts else np.zeros(3),
        )
        up = height if chain else 2 * height - 1
        out = np.sqrt(1 - up**2) * np.exp(2j * np.pi * bearing)
        way = np.array([out.real, out.imag, up])
        reach = max((polyhedra.contact_distance(other, part, way) for other in parts), default=0)
        parts.append(replace(part, origin=part.origin + reach * way))
    span = pdist(np.concatenate([part.vertices for part in parts])).max()
    scaled = [ConvexPart(part.corners / span, part.axes, part.origin / span) for part in parts]
    return _shape(scaled, convex_outline=False, symmetry=0)


_FIXED: dict[str, Callable[[], Shape]] = {
    "sphere": lambda: Shape(polyhedra.sphere(), np.pi / 6, np.pi / 4, 0.5, np.inf),
    "compact_column": lambda: _shape([_prism(1, 1)]),
    "droxtal": _droxtal,
    "aggregate": partial(_aggregate, 8, chain=False),
    **{f"chain_{count}": partial(_aggregate, count, chain=True) for count in (3, 5, 8, 10)},
}
# These take the maximum dimension in um.
_GROWING: dict[str, Callable[[float], Shape]] = {
    "column": _column,
    "stout_column": _stout_column,
    "plate": _plate,
    "hollow_column": _hollow_column,
    "bullet_rosette": _bullet_rosette,
}
HABITS = (*_FIXED, *_GROWING)


@lru_cache
def _fixed(habit: str) -> Shape:
    return _FIXED[habit]()


@lru_cache(maxsize=2048)
def _growing(habit: str, size: float) -> Shape:
    return _GROWING[habit](size)
