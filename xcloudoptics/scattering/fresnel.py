"""What a ray does at a smooth or rough surface."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.scattering.vectors import (
    Vector,
    across,
    cross,
    dot,
    kernel,
    moved,
    scaled,
    uniform,
    unit,
)

_MOST_TILTS = 30


@kernel
def power(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2


@kernel
def _root(value: complex) -> complex:
    """The square root of a number with no negative imaginary part, in half the library's time."""
    if value.imag == 0:
        larger, smaller = np.sqrt(abs(value.real)), 0.0
    else:
        larger = np.sqrt((np.sqrt(power(value)) + abs(value.real)) / 2)
        smaller = value.imag / (2 * larger)
    return complex(larger, smaller) if value.real >= 0 else complex(smaller, larger)


@kernel
def split(
    direction: Vector, normal: Vector, index: complex
) -> tuple[Vector, Vector, float, complex, complex]:
    """The reflected and refracted directions, the apparent index, and Fresnel's r_s and r_p.

    `normal` faces the ray and `index` is that of the far side over the near side's. In an
    absorbing medium the ray is normal to the planes of constant phase, and so bends by an apparent
    index that depends on the angle.
    """
    cosine, squared = -dot(direction, normal), index * index
    inward = _root(squared - (1 - cosine**2))
    apparent = np.sqrt(1 - cosine**2 + inward.real**2)
    reflected = moved(direction, normal, 2 * cosine)
    refracted = scaled(moved(direction, normal, cosine - inward.real), 1 / apparent)
    below_s, below_p = cosine + inward, squared * cosine + inward
    r_s = (cosine - inward) * below_s.conjugate() * (1 / power(below_s))
    r_p = (squared * cosine - inward) * below_p.conjugate() * (1 / power(below_p))
    return reflected, refracted, apparent, r_s, r_p


@kernel
def tilted(normal: Vector, roughness: float, state: Array) -> Vector:
    """A facet's normal, with Gaussian slopes: Yang et al. (2001, reflectance), Eqs. 3 and 4."""
    slope, azimuth = roughness * np.sqrt(-np.log(uniform(state))), 2 * np.pi * uniform(state)
    first = across(normal)
    leaning = moved(normal, first, slope * np.cos(azimuth))
    return unit(moved(leaning, cross(normal, first), slope * np.sin(azimuth)))


@kernel
def facet(
    direction: Vector, normal: Vector, index: complex, roughness: float, state: Array
) -> Vector:
    """A tilted normal that faces the ray, and sends neither new ray to the wrong side."""
    for _ in range(_MOST_TILTS if roughness > 0 else 0):
        leaning = tilted(normal, roughness, state)
        if dot(direction, leaning) < 0:
            reflected, refracted, _, r_s, _ = split(direction, leaning, index)
            total = power(r_s) > 1 - 1e-12
            if dot(reflected, normal) > 0 and (total or dot(refracted, normal) < 0):
                return leaning
    return normal


@kernel
def in_plane_of_incidence(
    direction: Vector, normal: Vector, s: Vector, field_s: complex, field_p: complex
) -> tuple[Vector, complex, complex]:
    """The field on new axes: s across the plane of incidence, and p = direction x s."""
    new = cross(direction, normal)
    if dot(new, new) < 1e-16:
        return s, field_s, field_p
    new = unit(new)
    cosine, sine = dot(s, new), dot(cross(direction, s), new)
    return new, cosine * field_s + sine * field_p, cosine * field_p - sine * field_s
