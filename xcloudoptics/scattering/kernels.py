"""The way into the compiled ray tracer and shadow caster."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xcloudoptics.compiling import compiled
from xcloudoptics.constants import Array
from xcloudoptics.scattering.beams import STEPS, box_faces
from xcloudoptics.scattering.phase import EDGES
from xcloudoptics.scattering.polyhedra import Solid
from xcloudoptics.scattering.shadows import cast
from xcloudoptics.scattering.tracer import trace

_CHORDS = 2 * np.sin(EDGES / 2)
_COMPILED = ("beams", "fresnel", "polyhedra", "shadows", "tracer", "vectors")


class Traced(NamedTuple):
    """What became of the rays that hit a crystal, as shares of their energy."""

    projected_area: float
    absorbed: float
    undeviated: float
    trapped: float  # still inside when the tracer gave up
    cosine: float  # the sum over `bins` of energy times the cosine of the scattering angle
    bins: Array


def trace_rays(
    solid: Solid, index: complex, attenuation: float, roughness: float, rays: int, seed: int
) -> Traced:
    start, faces = _start(seed), box_faces(solid, 0.0)
    state, bins, totals = start[:1].view(np.uint64).copy(), np.zeros(EDGES.size - 1), np.zeros(5)
    medium = complex(index), float(attenuation), float(roughness)
    _trace((solid, faces, *medium, rays, start, state, _CHORDS, bins, totals))
    launched, absorbed, undeviated, trapped, cosine = totals / rays
    return Traced(faces[-1] / 4 / launched, absorbed, undeviated, trapped, cosine, bins / rays)


def cast_shadow(
    solid: Solid, margins: Array, phases: Array, rays: int, seed: int
) -> tuple[float, float, float]:
    """See `shadows.cast`."""
    faces, count = box_faces(solid, max(margins[0], 0.0)), len(solid.centres)
    work = np.zeros(count, np.int64), np.zeros((count, 2))
    layers = np.array(margins, np.float64), np.array(phases, np.complex128)
    return _cast((solid, faces, *layers, rays, _start(seed), *work))[0]


def shadow_area(solid: Solid, rays: int) -> float:
    return cast_shadow(solid, np.zeros(1), np.zeros(1), rays, 0)[0]


def _start(seed: int) -> Array:
    return np.random.default_rng(seed).random(STEPS.size)


def _compile() -> list[Callable[[tuple[Any, ...]], Any]]:
    # numba's cache notices edits to this file alone, but keys on what a closure holds.
    sources = (Path(__file__).with_name(f"{name}.py").read_bytes() for name in _COMPILED)
    edition = int.from_bytes(hashlib.sha256(b"".join(sources)).digest()[:7])

    def tracing(arguments: tuple[Any, ...]) -> Any:
        return trace(*arguments), edition

    def casting(arguments: tuple[Any, ...]) -> Any:
        return cast(*arguments), edition

    return [compiled(tracing), compiled(casting)]


_trace, _cast = _compile()
