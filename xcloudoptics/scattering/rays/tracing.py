"""Follows polarised rays through a crystal, by Fresnel's laws at smooth or rough surfaces."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xcloudoptics.compiling import compiled, source_edition
from xcloudoptics.constants import Array
from xcloudoptics.scattering.particle_optics import EDGES
from xcloudoptics.scattering.polyhedra import EXPOSED, Solid
from xcloudoptics.scattering.rays.geometry import (
    Vector,
    across,
    box_faces,
    cross,
    dot,
    draw,
    kernel,
    launch,
    moved,
    random_start,
    row,
    scaled,
    through_box,
    through_part,
    uniform,
    unit,
)

_MOST_TILTS = 30

# The entries of `totals`. COSINE is the energy in the angular bins times the angle's cosine.
LAUNCHED, ABSORBED, UNDEVIATED, TRAPPED, COSINE, INTERFERENCE = range(6)
_SPLIT_ABOVE = 0.03  # a weaker ray takes one of its two ways by chance, which wastes no energy
_SPENT = 1e-9
_MOST_SURFACES = 5000
_UNDEVIATED_WITHIN = 1e-7  # radians
# The volume integral is a mean over sizes of this relative spread. That removes the terms whose
# phase runs through many turns, which add noise and little else.
_SIZE_SPREAD = 0.02
_RAREST_PATH = 1e-3  # rarer ones are left out of the integral, for the same reason
_CHORDS = 2 * np.sin(EDGES / 2)


@kernel
def _power(amplitude: complex) -> float:
    return amplitude.real**2 + amplitude.imag**2


@kernel
def _root(value: complex) -> complex:
    """The square root of a number with no negative imaginary part, in half the library's time."""
    if value.imag == 0:
        larger, smaller = np.sqrt(abs(value.real)), 0.0
    else:
        larger = np.sqrt((np.sqrt(_power(value)) + abs(value.real)) / 2)
        smaller = value.imag / (2 * larger)
    return complex(larger, smaller) if value.real >= 0 else complex(smaller, larger)


@kernel
def _split(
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
    r_s = (cosine - inward) * below_s.conjugate() * (1 / _power(below_s))
    r_p = (squared * cosine - inward) * below_p.conjugate() * (1 / _power(below_p))
    return reflected, refracted, apparent, r_s, r_p


@kernel
def _tilted(normal: Vector, roughness: float, state: Array) -> Vector:
    """A facet's normal, with Gaussian slopes: Yang et al. (2001, reflectance), Eqs. 3 and 4."""
    slope, azimuth = roughness * np.sqrt(-np.log(uniform(state))), 2 * np.pi * uniform(state)
    first = across(normal)
    leaning = moved(normal, first, slope * np.cos(azimuth))
    return unit(moved(leaning, cross(normal, first), slope * np.sin(azimuth)))


@kernel
def _facet(
    direction: Vector, normal: Vector, index: complex, roughness: float, state: Array
) -> Vector:
    """A tilted normal that faces the ray, and sends neither new ray to the wrong side."""
    for _ in range(_MOST_TILTS if roughness > 0 else 0):
        leaning = _tilted(normal, roughness, state)
        if dot(direction, leaning) < 0:
            reflected, refracted, _, r_s, _ = _split(direction, leaning, index)
            total = _power(r_s) > 1 - 1e-12
            if dot(reflected, normal) > 0 and (total or dot(refracted, normal) < 0):
                return leaning
    return normal


@kernel
def _in_plane_of_incidence(
    direction: Vector, normal: Vector, s: Vector, field_s: complex, field_p: complex
) -> tuple[Vector, complex, complex]:
    """The field on new axes: s across the plane of incidence, and p = direction x s."""
    new = cross(direction, normal)
    if dot(new, new) < 1e-16:
        return s, field_s, field_p
    new = unit(new)
    cosine, sine = dot(s, new), dot(cross(direction, s), new)
    return new, cosine * field_s + sine * field_p, cosine * field_p - sine * field_s


@kernel
def _next_part(
    solid: Solid, point: Vector, direction: Vector, left: int, beyond: float
) -> tuple[int, int, float]:
    """The part, plane and distance that a ray in the air meets first. The part is -1 if none."""
    found, plane, nearest, count = -1, -1, np.inf, solid.first.size - 1
    for part in range(count):
        if part == left:
            continue
        if count > 1:
            enter, leave = through_box(solid, part, point, direction, 0.0)
            if enter >= leave or leave < beyond or enter > nearest:
                continue
        enter, leave, front, _ = through_part(solid, part, point, direction, 0.0)
        if beyond < enter < min(leave, nearest):
            found, plane, nearest = part, front, enter
    return found, plane, nearest


@kernel
def _cross_ice(solid: Solid, part: int, point: Vector, direction: Vector) -> tuple[int, int, float]:
    """The part, plane and distance at which a ray in the ice meets the surface."""
    for _ in range(solid.first.size):
        _, distance, _, plane = through_part(solid, part, point, direction, 0.0)
        if plane < 0 or solid.beyond[plane] == EXPOSED:
            break
        part = solid.beyond[plane]
    return part, plane, max(distance, 0.0)


@kernel
def _clearance(solid: Solid, part: int, plane: int, point: Vector, direction: Vector) -> float:
    """How far a ray through `point` on a face could move sideways before it left that face."""
    normal, nearest = row(solid.planes, plane), np.inf
    for other in range(solid.first[part], solid.first[part + 1]):
        if other != plane:
            side = row(solid.planes, other)
            rate = moved(side, normal, -dot(side, direction) / dot(normal, direction))
            room = abs(solid.planes[other, 3] - dot(point, side))
            nearest = min(nearest, room / np.sqrt(dot(rate, rate) + 1e-24))
    return nearest


@kernel
def _mean_wave(delay: float) -> complex:
    size = np.exp(-((_SIZE_SPREAD * delay) ** 2) / 2)
    return complex(size * np.cos(delay), size * np.sin(delay))


@kernel
def _tally(
    incident: Vector,
    leaving: Vector,
    energy: float,
    clearance: float,
    chords: Array,
    bins: Array,
    clearances: Array,
    totals: Array,
) -> None:
    change = moved(leaving, incident, -1.0)
    chord = np.sqrt(dot(change, change))
    if chord < _UNDEVIATED_WITHIN:
        totals[UNDEVIATED] += energy
        clearances[-1] += energy * clearance
        return
    low, high = 0, bins.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if chords[middle] <= chord else (low, middle)
    bins[low] += energy
    clearances[low] += energy * clearance
    totals[COSINE] += energy * (1 - chord**2 / 2)


@kernel
def _trace(
    solid: Solid,
    faces: Array,
    index: complex,
    attenuation: float,
    roughness: float,
    wavenumber: float,
    rays: int,
    start: Array,
    state: Array,
    chords: Array,
    bins: Array,
    clearances: Array,
    totals: Array,
) -> None:
    """Adds the fate of `rays` rays that hit the crystal, each with an energy of 1.

    `chords` holds 2 sin(angle / 2) at the edges of `bins`. `attenuation` is per unit of length.
    With a `wavenumber` the rays are also waves: `amplitude` is the field times the area of the
    ray's tube, `delay` its phase behind the incident wave, and `chance` that of its path.
    """
    seed, number, hits, waves = state[0], 0, 0, wavenumber > 0
    tallies = (chords, bins, clearances, totals)
    while hits < rays:
        number += 1
        aimed_at, point, incident = launch(solid, faces, 0.0, start, number)
        part, plane, distance = _next_part(solid, point, incident, -1, -np.inf)
        if part != aimed_at:  # a miss, or a ray that another part's box accounts for
            continue
        hits += 1
        # A stream for each ray, so that a small change of input changes few paths.
        state[0] = seed + np.uint64(number) * np.uint64(0xD1342543DE82EF95)
        direction, s, turn = incident, across(incident), np.pi * draw(start, number, 5)
        s = moved(scaled(s, np.cos(turn)), cross(incident, s), np.sin(turn))
        field_s, field_p, energy, inside, ice_index = 1 + 0j, 0j, 1.0, False, 1.0
        polarised, amplitude, delay, chance, clearance = s, 1 + 0j, 0.0, 1.0, 1.0
        for surface in range(_MOST_SURFACES):
            point = moved(point, direction, distance)
            normal = unit(point) if plane < 0 else row(solid.planes, plane)
            normal = scaled(normal, -1.0) if inside else normal
            ratio = complex(1 / ice_index) if inside else index
            normal = _facet(direction, normal, ratio, roughness, state)
            s, field_s, field_p = _in_plane_of_incidence(direction, normal, s, field_s, field_p)
            reflected, refracted, apparent, r_s, r_p = _split(direction, normal, ratio)
            ice_index = ice_index if inside else apparent
            back = min(_power(r_s * field_s) + _power(r_p * field_p), 1.0)
            outgoing, share = (refracted, 1 - back) if inside else (reflected, back)
            stays, met, face, gap, odds, width = True, -1, -1, 0.0, 1.0, 0.0
            if waves:
                clearance = min(clearance, _clearance(solid, part, plane, point, direction))
                width = min(clearance, _clearance(solid, part, plane, point, outgoing))
            if share > 1e-12:
                met, face, gap = _next_part(solid, point, outgoing, part, -1e-9)
                if met < 0 and energy > _SPLIT_ABOVE and share < 1 - 1e-12:
                    _tally(incident, outgoing, energy * share, width, *tallies)
                    energy *= 1 - share
                else:
                    stays = uniform(state) > share
                    odds = 1 - share if stays else share
            if not stays and met < 0:
                _tally(incident, outgoing, energy, width, *tallies)
                energy = 0.0
                break
            if stays == inside:
                direction, field_s, field_p = reflected, r_s * field_s, r_p * field_p
            else:
                if waves:
                    widening = abs(dot(refracted, normal) / dot(direction, normal))
                    amplitude *= np.sqrt(widening / apparent)
                direction = refracted
                field_s *= np.sqrt(max(1 - _power(r_s), 0.0))
                field_p *= np.sqrt(max(1 - _power(r_p), 0.0))
            norm = 1 / np.sqrt(_power(field_s) + _power(field_p))
            field_s, field_p, inside = field_s * norm, field_p * norm, stays
            chance *= odds
            amplitude *= 1 / (norm * odds) if chance > _RAREST_PATH else 0.0
            if not inside:
                part, plane, distance = met, face, gap
                delay += wavenumber * gap * (1 - dot(incident, direction))
                continue
            part, plane, distance = _cross_ice(solid, part, point, direction)
            # An inhomogeneous wave is damped less along its ray than a plain one.
            damping = attenuation * index.real / ice_index if waves else attenuation
            if waves and amplitude != 0:
                # Eq. 2a along this stretch is a weight times the wave at its start less its end.
                lag = complex(ice_index - dot(incident, direction), damping / (2 * wavenumber))
                along = field_s * dot(s, polarised) + field_p * dot(cross(direction, s), polarised)
                weight = (index * index - 1) * amplitude * along / lag
                if surface == 0:  # by the extinction theorem it is 2, whose start the caller adds
                    amplitude, weight = amplitude * 2 / (odds * weight), complex(2 / odds)
                else:
                    totals[INTERFERENCE] += (weight * _mean_wave(delay)).real
                delay += wavenumber * lag.real * distance
                fading = np.exp(-damping * distance / 2)
                totals[INTERFERENCE] -= fading * (weight * _mean_wave(delay)).real
                amplitude *= fading
            taken = -energy * np.expm1(-damping * distance)
            taken = taken if energy - taken > _SPENT else energy
            totals[ABSORBED] += taken
            energy -= taken
            if energy == 0:
                break
        totals[TRAPPED] += energy
    totals[LAUNCHED] = number


class Traced(NamedTuple):
    """What became of the rays that hit a crystal, as shares of their energy."""

    projected_area: float
    absorbed: float
    undeviated: float
    trapped: float  # still inside when the tracer gave up
    cosine: float  # the sum over `bins` of energy times the cosine of the scattering angle
    bins: Array
    # The last two need a wavenumber.
    extinction: float  # the efficiency, by the volume integral of Yang et al. (2001, refl.), Eq. 2a
    # Energy times the distance to its beam's edge, for each bin and then for the undeviated rays.
    clearances: Array


def trace_rays(
    solid: Solid,
    index: complex,
    attenuation: float,
    roughness: float,
    rays: int,
    seed: int,
    wavenumber: float = 0.0,
) -> Traced:
    start, faces = random_start(seed), box_faces(solid, 0.0)
    state, bins, totals = start[:1].view(np.uint64).copy(), np.zeros(EDGES.size - 1), np.zeros(6)
    medium = complex(index), float(attenuation), float(roughness), float(wavenumber)
    clearances = np.zeros(EDGES.size)
    _compiled_trace((solid, faces, *medium, rays, start, state, _CHORDS, bins, clearances, totals))
    launched, absorbed, undeviated, trapped, cosine, interference = totals / rays
    fates = (absorbed, undeviated, trapped, cosine, bins / rays)
    return Traced(faces[-1] / 4 / launched, *fates, 2 + interference, clearances / rays)


def _compile() -> Callable[[tuple[Any, ...]], Any]:
    edition = source_edition(Path(__file__).parent, "../polyhedra.py")

    def tracing(arguments: tuple[Any, ...]) -> Any:
        return _trace(*arguments), edition

    return compiled(tracing)


_compiled_trace = _compile()
