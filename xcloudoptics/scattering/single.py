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
    """The result of `single_particle`: means over all orientations.

    Each attribute is a number, or an array if the size or the wavelength was an array.

    Attributes
    ----------
    extinction_efficiency : float or numpy.ndarray
        The cross section for extinction divided by the projected area.
    absorption_efficiency : float or numpy.ndarray
        The cross section for absorption divided by the projected area.
    single_scattering_albedo : float or numpy.ndarray
        The share of extinction that is scattering.
    asymmetry_factor : float or numpy.ndarray
        The mean cosine of the scattering angle, including the delta transmission.
    delta_transmission : float or numpy.ndarray
        The share of scattering that passes straight through parallel faces.
    volume : float or numpy.ndarray
        The volume, in m3.
    projected_area : float or numpy.ndarray
        The mean projected area, in m2.
    phase_function : PhaseFunction
        The phase function, which is computed when it is first used.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> sphere = scattering.single_particle("sphere", 20e-6, 11e-6)
    >>> print(f"{sphere.projected_area:.3e} m2")
    3.142e-10 m2
    """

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
    """Compute the optical properties of one particle in random orientation.

    Parameters
    ----------
    habit : str
        The shape, one of `HABITS`.
    max_dimension : array_like
        The maximum dimension, in m. That of a column is its length, and that of a plate its width.
    wavelength : array_like
        The wavelength, in m. It is broadcast against `max_dimension`.
    method : str
        The way to solve the scattering problem.

        - "auto" passes smoothly from "mie" through "refined_sspm" to "ray_tracing" as size grows.
        - "mie" is Mie theory for spheres with the same volume and projected area.
        - "adt" is anomalous diffraction, and "sspm" is the stretched scattering potential. Both
          take the phase function from Mie theory.
        - "refined_sspm" and "refined_sspm_igom" refine "sspm", from 10.5 to 12.5 um.
        - "ray_tracing" is geometric optics, and "igom" is improved geometric optics.
        - "fdtd" solves Maxwell's equations, for size parameters (pi D / wavelength) up to 25.
        - "composite" is "fdtd" for small crystals, and "refined_sspm_igom" for large ones.
    roughness : float
        The sigma of the facets' slopes, from 0 to 1. From 0.05 the roughness counts as deep.
    material : str
        The source of the refractive index. See `refractive_index`.
    rays : int
        The number of rays for each size and wavelength, in the methods that trace rays.
    seed : int
        The seed of the rays. The same seed gives the same result.
    grid : int, optional
        The number of FDTD cells in one wavelength within the ice, from 8 to 200. The default is 16.
        Small or thin crystals get finer cells. The time grows as the fourth power of `grid`.
    cache : str or path, optional
        A folder in which to keep FDTD's solutions for later runs.
    workers : int, optional
        The number of threads for FDTD. The default is one for each core, up to 8. The result does
        not depend on it.
    progress : callable, optional
        A function that is called with the number of FDTD's orientations done, and their total.

    Returns
    -------
    SingleParticle
        The efficiencies, albedo, asymmetry factor, phase function, volume and projected area.

    References
    ----------
    Yang et al. (2001a), J. Quant. Spectrosc. Radiat. Transfer 70, 473-504, section 2.

    Yang et al. (2001b), J. Geophys. Res. 106, on cirrus reflectance, section 2.2.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> column = scattering.single_particle("column", 20e-6, 11e-6, method="mie")
    >>> print(f"{column.extinction_efficiency:.2f} {column.asymmetry_factor:.2f}")
    1.84 0.91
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
