"""scattering.single_particle()"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xcloudoptics.arguments import one_of, within
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.cache import DiskCache
from xcloudoptics.scattering.fdtd import Progress
from xcloudoptics.scattering.habits import HABITS, SIZES, shape_of
from xcloudoptics.scattering.materials import WAVELENGTHS
from xcloudoptics.scattering.particle_optics import PhaseFunction, from_energy
from xcloudoptics.scattering.solvers import Settings, thread_count
from xcloudoptics.tables import AnyPath


@dataclass(frozen=True, eq=False)
class SingleParticle:
    """Means over all orientations, in SI: numbers, or arrays if the input was."""

    extinction_efficiency: Any
    absorption_efficiency: Any
    single_scattering_albedo: Any
    asymmetry_factor: Any  # with the delta transmission in it
    delta_transmission: Any  # the share of scattering that goes straight through parallel faces
    volume: Any
    projected_area: Any
    _phase_function: Callable[[], PhaseFunction] = field(repr=False)

    @cached_property
    def phase_function(self) -> PhaseFunction:
        return self._phase_function()


def single_particle(
    habit: str,
    max_dimension: ArrayLike,
    wavelength: ArrayLike,
    method: str = "auto",
    roughness: float = 0.0,
    *,
    material: str = "ice",
    rays: int = 50_000,
    seed: int = 0,
    grid: int | None = None,
    cache: AnyPath | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> SingleParticle:
    """The optical properties of one particle in random orientation.

    Parameters
    ----------
    habit : one of `HABITS`.
    max_dimension, wavelength : in m; arrays are broadcast together. The maximum dimension of a
        column is its length, and that of a plate its width.
    method : "mie" (spheres with the same volume and projected area), "adt" (anomalous
        diffraction), "sspm" (stretched scattering potential), "refined_sspm" (10.5 to 12.5 um),
        "ray_tracing", or "auto", which passes smoothly from one to the next as the size grows.
        "fdtd" solves Maxwell's equations, up to pi D / wavelength = 25. "igom" is improved
        geometric optics, which "refined_sspm_igom" puts in the refinement. "composite" is "fdtd"
        up to about 40 um in the infrared window, and "refined_sspm_igom" beyond.
        "adt" and "sspm" give efficiencies alone, and take the angular pattern from Mie theory.
    roughness : sigma of the facets' slopes, from 0 to 1. From 0.05 it counts as deep (Yang et al.
        2001, J. Geophys. Res. 106, Eq. 4).
    material : see `refractive_index`.
    rays, seed : of the Monte Carlo methods. The same seed gives the same result.
    grid : FDTD's cells in a wavelength within the ice; by default 16. Small or thin crystals get
        finer cells in proportion. The time goes as its fourth power.
    cache : a folder in which to keep FDTD's solutions for later runs.
    workers : threads for FDTD; by default one a core, up to 8. The result does not depend on it.
    progress : is called with the number of FDTD's orientations done, and their total.
    """
    settings = Settings(method, material, rays, seed, grid)
    habit, roughness = one_of(habit, "habit", HABITS), settings.checked_roughness(habit, roughness)
    sizes = within(max_dimension, "max_dimension", SIZES, "m")
    wavelengths = within(wavelength, "wavelength", WAVELENGTHS, "m")
    try:
        sizes, wavelengths = np.broadcast_arrays(sizes, wavelengths)
    except ValueError:
        raise InputError(
            f"max_dimension {sizes.shape} and wavelength {wavelengths.shape} do not broadcast. "
            "For every pair, pass max_dimension[:, None]."
        ) from None
    pairs = list(zip(sizes.flat, wavelengths.flat, strict=True))
    particles = ((habit, *pair) for pair in pairs)
    settings.prepare(particles, DiskCache(cache), thread_count(workers), progress)
    solved = [settings.solve(habit, roughness, *pair) for pair in pairs]
    shapes = [shape_of(habit, size) for size in sizes.flat]

    def arranged(values: list[Any]) -> Any:
        return np.reshape(values, sizes.shape + np.shape(values[0]))

    extinction, absorption, asymmetry, delta = (arranged([s[n] for s in solved]) for n in range(4))
    values = (
        *(extinction, absorption, 1 - absorption / extinction, asymmetry, delta),
        arranged([shape.volume for shape in shapes]) * sizes**3,
        arranged([shape.projected_area for shape in shapes]) * sizes**2,
    )
    fields: list[Any] = [value if sizes.ndim else float(value) for value in values]
    fields.append(lambda: from_energy(arranged([each.angular() for each in solved])))
    return SingleParticle(*fields)
