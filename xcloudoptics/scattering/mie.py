"""Lorenz-Mie theory, by miepython."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from xcloudoptics.constants import Array
from xcloudoptics.scattering.particle_optics import CENTRES, SOLID_ANGLES, Optics

_SPREAD = np.exp(np.linspace(-0.08, 0.08, 9))


@cache
def _routines() -> tuple[Callable[..., Any], Callable[..., Any]]:
    """The efficiencies, and the amplitudes as Wiscombe scales them.

    miepython's public functions are 100 times slower unless a variable was set before anything
    imported it, so its compiled ones are taken where they can be found.
    """
    try:
        from miepython.mie_jit import _S1_S2_nb, _single_sphere_nb
    except (ImportError, RuntimeError):  # they have moved, or no cache folder is writable
        import miepython

        return miepython.efficiencies_mx, partial(miepython.S1_S2, norm="wiscombe")
    return lambda *sphere: _single_sphere_nb(*sphere, 0, True), lambda *at: _S1_S2_nb(*at, 0)


def sphere(index: complex, size_parameter: float) -> Optics:
    # miepython writes the index as n - i k.
    index, size_parameter = complex(index).conjugate(), float(size_parameter)
    extinction, scattering, _, asymmetry = _routines()[0](index, size_parameter)
    angular = cache(partial(_angular, index, size_parameter, scattering))
    return Optics(extinction, max(extinction - scattering, 0.0), asymmetry, 0.0, angular)


def _angular(index: complex, size_parameter: float, scattering: float) -> Array:
    """Sampled at the middle of each bin."""
    first, second = _routines()[1](index, size_parameter, np.cos(CENTRES))
    values = 2 * (np.abs(first) ** 2 + np.abs(second) ** 2) / (size_parameter**2 * scattering)
    energy = values * SOLID_ANGLES
    # What the samples miss of a large sphere's narrow rings is put right in the peak, where it is.
    return np.asarray(energy * (1 + (1 - energy.sum()) * values / (values @ energy)))


def spheres_without_ripple(index: complex, size_parameter: float) -> Optics:
    """A mean over sizes within 8 %, since a crystal lacks the sharp resonances of a sphere."""
    members = [sphere(index, size_parameter * factor) for factor in _SPREAD]
    extinction, absorption, asymmetry = np.array([member[:3] for member in members]).T
    shares = (extinction - absorption) / (extinction - absorption).sum()

    def angular() -> Array:
        return np.asarray(shares @ [member.angular() for member in members])

    return Optics(extinction.mean(), absorption.mean(), shares @ asymmetry, 0.0, angular)
