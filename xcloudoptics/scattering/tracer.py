"""Follows polarised rays through a crystal."""

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.scattering.beams import draw, launch, through_box, through_part
from xcloudoptics.scattering.fresnel import facet, in_plane_of_incidence, power, split
from xcloudoptics.scattering.polyhedra import EXPOSED, Solid
from xcloudoptics.scattering.vectors import (
    Vector,
    across,
    cross,
    dot,
    kernel,
    moved,
    row,
    scaled,
    uniform,
    unit,
)

# The entries of `totals`. COSINE is the energy in the angular bins times the angle's cosine.
LAUNCHED, ABSORBED, UNDEVIATED, TRAPPED, COSINE = range(5)
_SPLIT_ABOVE = 0.03  # a weaker ray takes one of its two ways by chance, which wastes no energy
_SPENT = 1e-9
_MOST_SURFACES = 5000
_UNDEVIATED_WITHIN = 1e-7  # radians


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
def _tally(
    incident: Vector, leaving: Vector, energy: float, chords: Array, bins: Array, totals: Array
) -> None:
    change = moved(leaving, incident, -1.0)
    chord = np.sqrt(dot(change, change))
    if chord < _UNDEVIATED_WITHIN:
        totals[UNDEVIATED] += energy
        return
    low, high = 0, bins.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if chords[middle] <= chord else (low, middle)
    bins[low] += energy
    totals[COSINE] += energy * (1 - chord**2 / 2)


@kernel
def trace(
    solid: Solid,
    faces: Array,
    index: complex,
    attenuation: float,
    roughness: float,
    rays: int,
    start: Array,
    state: Array,
    chords: Array,
    bins: Array,
    totals: Array,
) -> None:
    """Adds the fate of `rays` rays that hit the crystal, each with an energy of 1.

    `chords` holds 2 sin(angle / 2) at the edges of `bins`. `attenuation` is per unit of length.
    """
    seed, number, hits = state[0], 0, 0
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
        for _ in range(_MOST_SURFACES):
            point = moved(point, direction, distance)
            normal = unit(point) if plane < 0 else row(solid.planes, plane)
            normal = scaled(normal, -1.0) if inside else normal
            ratio = complex(1 / ice_index) if inside else index
            normal = facet(direction, normal, ratio, roughness, state)
            s, field_s, field_p = in_plane_of_incidence(direction, normal, s, field_s, field_p)
            reflected, refracted, apparent, r_s, r_p = split(direction, normal, ratio)
            ice_index = ice_index if inside else apparent
            back = min(power(r_s * field_s) + power(r_p * field_p), 1.0)
            outgoing, share = (refracted, 1 - back) if inside else (reflected, back)
            stays, met, face, gap = True, -1, -1, 0.0
            if share > 1e-12:
                met, face, gap = _next_part(solid, point, outgoing, part, -1e-9)
                if met < 0 and energy > _SPLIT_ABOVE and share < 1 - 1e-12:
                    _tally(incident, outgoing, energy * share, chords, bins, totals)
                    energy *= 1 - share
                else:
                    stays = uniform(state) > share
            if not stays and met < 0:
                _tally(incident, outgoing, energy, chords, bins, totals)
                energy = 0.0
                break
            if stays == inside:
                direction, field_s, field_p = reflected, r_s * field_s, r_p * field_p
            else:
                direction = refracted
                field_s *= np.sqrt(max(1 - power(r_s), 0.0))
                field_p *= np.sqrt(max(1 - power(r_p), 0.0))
            norm = 1 / np.sqrt(power(field_s) + power(field_p))
            field_s, field_p, inside = field_s * norm, field_p * norm, stays
            if not inside:
                part, plane, distance = met, face, gap
                continue
            part, plane, distance = _cross_ice(solid, part, point, direction)
            taken = -energy * np.expm1(-attenuation * distance)
            taken = taken if energy - taken > _SPENT else energy
            totals[ABSORBED] += taken
            energy -= taken
            if energy == 0:
                break
        totals[TRAPPED] += energy
    totals[LAUNCHED] = number
