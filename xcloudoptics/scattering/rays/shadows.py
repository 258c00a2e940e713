"""The shadow that a layered crystal casts on rays that do not bend."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from xcloudoptics.compiling import compiled, source_edition
from xcloudoptics.constants import Array
from xcloudoptics.scattering.polyhedra import Solid
from xcloudoptics.scattering.rays.geometry import (
    Vector,
    box_faces,
    kernel,
    launch,
    random_start,
    through_box,
    through_part,
)


@kernel
def _chord(
    solid: Solid,
    parts: Array,
    count: int,
    point: Vector,
    direction: Vector,
    margin: float,
    spans: Array,
) -> float:
    """The length of line inside any of the parts, which overlap once they have grown."""
    found = 0
    for candidate in range(count):
        enter, leave, _, _ = through_part(solid, parts[candidate], point, direction, margin)
        if enter < leave and margin > 0:  # the box blunts tips, which would outgrow the beam
            first, last = through_box(solid, parts[candidate], point, direction, margin)
            enter, leave = max(enter, first), min(leave, last)
        if enter < leave:
            place = found
            while place > 0 and spans[place - 1, 0] > enter:
                spans[place, 0], spans[place, 1] = spans[place - 1, 0], spans[place - 1, 1]
                place -= 1
            spans[place, 0], spans[place, 1] = enter, leave
            found += 1
    length, reached = 0.0, -np.inf
    for span in range(found):
        length += max(spans[span, 1] - max(spans[span, 0], reached), 0.0)
        reached = max(reached, spans[span, 1])
    return length


@kernel
def _cast(
    solid: Solid,
    faces: Array,
    margins: Array,
    phases: Array,
    rays: int,
    start: Array,
    parts: Array,
    spans: Array,
) -> tuple[float, float, float]:
    """The shadow's area, and the cross sections for extinction and absorption.

    Yang et al. (2001, infrared), Eq. 11. The crystal grown by each of `margins`, largest first,
    adds the complex phase in `phases` per unit of length. `parts` and `spans` are work space.
    """
    widest, area, extinction, absorption = max(margins[0], 0.0), 0.0, 0.0, 0.0
    for number in range(1, rays + 1):
        aimed_at, point, direction = launch(solid, faces, widest, start, number)
        count = 0
        for part in range(parts.size):
            enter, leave = through_box(solid, part, point, direction, widest)
            if enter < leave or part == aimed_at:
                parts[count] = part
                count += 1
        phase = 0j
        for layer in range(margins.size):
            length = _chord(solid, parts, count, point, direction, margins[layer], spans)
            if length == 0:
                break
            phase += phases[layer] * length
            area += 1 / count if layer == 0 else 0.0
        # Each box on this line could have sent it.
        extinction += 2 * (1 - np.exp(-phase.imag) * np.cos(phase.real)) / count
        absorption -= np.expm1(-2 * phase.imag) / count
    beam = faces[-1] / 4 / rays
    return beam * area, beam * extinction, beam * absorption


def cast_shadow(
    solid: Solid, margins: Array, phases: Array, rays: int, seed: int
) -> tuple[float, float, float]:
    """The shadow's area and two cross sections: see `_cast`."""
    faces, count = box_faces(solid, max(margins[0], 0.0)), len(solid.centres)
    work = np.zeros(count, np.int64), np.zeros((count, 2))
    layers = np.array(margins, np.float64), np.array(phases, np.complex128)
    return _compiled_cast((solid, faces, *layers, rays, random_start(seed), *work))[0]


def shadow_area(solid: Solid, rays: int) -> float:
    return cast_shadow(solid, np.zeros(1), np.zeros(1), rays, 0)[0]


def _compile() -> Callable[[tuple[Any, ...]], Any]:
    edition = source_edition(Path(__file__).parent, "../polyhedra.py")

    def casting(arguments: tuple[Any, ...]) -> Any:
        return _cast(*arguments), edition

    return compiled(casting)


_compiled_cast = _compile()
