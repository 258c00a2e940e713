"""scattering.bulk_properties(): means over habits and sizes at one wavelength."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from xcloudoptics.arguments import one_within
from xcloudoptics.constants import Array
from xcloudoptics.errors import InputError
from xcloudoptics.scattering.cache import DiskCache
from xcloudoptics.scattering.distributions import Binned, Field2007, SizeDistribution
from xcloudoptics.scattering.fdtd import Progress
from xcloudoptics.scattering.materials import DENSITIES, WAVELENGTHS
from xcloudoptics.scattering.mixtures import Habit, Mixture, mixture_of
from xcloudoptics.scattering.particle_optics import Optics, PhaseFunction, from_energy
from xcloudoptics.scattering.particle_table import ParticleTable, optics_at
from xcloudoptics.scattering.populations import Member, Population, Quadrature, member_of
from xcloudoptics.scattering.solvers import MIE_FOR_SPHERES, Settings, thread_count
from xcloudoptics.schemes.distributions import Lognormal, ModifiedGamma
from xcloudoptics.tables import AnyPath

EFFECTIVE_DIAMETERS = (5e-7, 5e-3)  # m


@dataclass(frozen=True, eq=False)
class BulkProperties:
    """The result of `bulk_properties`: means over the habits and sizes of a cloud.

    Attributes
    ----------
    mass_extinction_coefficient : float
        The cross section for extinction per mass of condensate, in m2 kg-1.
    extinction_efficiency : float
        The cross section for extinction divided by the projected area.
    single_scattering_albedo : float
        The share of extinction that is scattering.
    asymmetry_factor : float
        The mean cosine of the scattering angle, including the delta transmission.
    delta_transmission : float
        The share of scattering that passes straight through parallel faces. It is NaN if the cloud
        holds a `ParticleTable`.
    effective_diameter : float
        1.5 times the volume of the shapes over their projected area, in m. A mass-size law does not
        change it.
    phase_function : PhaseFunction
        The phase function, which is computed when it is first used.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> sizes = scattering.ModifiedGamma(alpha=2)
    >>> cloud = scattering.bulk_properties(
    ...     "column", sizes, 11e-6, effective_diameter=30e-6, method="ray_tracing", rays=500
    ... )
    >>> print(f"{cloud.extinction_efficiency:.2f} {cloud.effective_diameter:.1e}")
    2.00 3.0e-05
    """

    mass_extinction_coefficient: float  # m2 kg-1
    extinction_efficiency: float
    single_scattering_albedo: float
    asymmetry_factor: float  # with the delta transmission in it
    delta_transmission: float
    effective_diameter: float  # 1.5 V / A of the shapes, whatever a mass-size law says
    _phase_function: Callable[[], PhaseFunction] = field(repr=False)

    @cached_property
    def phase_function(self) -> PhaseFunction:
        return self._phase_function()


def bulk_properties(
    habits: Habit | Mixture,
    distribution: SizeDistribution,
    wavelength: float,
    *,
    effective_diameter: float | None = None,
    ice_water_content: float | None = None,
    temperature: float | None = None,
    method: str = "auto",
    roughness: float | None = None,
    material: str = "ice",
    rays: int = 20_000,
    seed: int = 0,
    grid: int | None = None,
    cache: AnyPath | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> BulkProperties:
    """Compute the optical properties of a cloud at one wavelength.

    Parameters
    ----------
    habits : str, Mixture or ParticleTable
        The crystals. A name is one of `HABITS` or `MIXTURES`.
    distribution : ModifiedGamma, Lognormal, Field2007 or Binned
        The distribution of the maximum dimension.
    wavelength : float
        The wavelength, in m.
    effective_diameter : float, optional
        The effective diameter, in m, to which a `ModifiedGamma` or a `Lognormal` is stretched.
        Without it, the radii of a `Lognormal` are taken as half the maximum dimension.
    ice_water_content : float, optional
        The ice water content, in kg m-3. Only `Field2007` takes it.
    temperature : float, optional
        The temperature, in K. Only `Field2007` takes it.
    method : str
        The way to solve each particle. See `single_particle`.
    roughness : float, optional
        The sigma of the facets' slopes, from 0 to 1, for every habit. By default a crystal is
        smooth unless its mixture makes it rough.
    material : str
        The source of the refractive index. See `refractive_index`.
    rays : int
        The number of rays for each size that is solved.
    seed : int
        The seed of the rays. The same seed gives the same result.
    grid : int, optional
        The number of FDTD cells in one wavelength within the ice, from 8 to 200. The default is 16.
    cache : str or path, optional
        A folder in which to keep FDTD's solutions for later runs.
    workers : int, optional
        The number of threads for FDTD. The default is one for each core, up to 8.
    progress : callable, optional
        A function that is called with the number of FDTD's orientations done, and their total.

    Returns
    -------
    BulkProperties
        The mass extinction coefficient, albedo, asymmetry factor and phase function of the cloud.

    References
    ----------
    Hong et al. (2009), J. Climate 22, 6287-6312, doi:10.1175/2009JCLI2844.1, Eqs. 2-3.

    Baran et al. (2014), J. Climate 27, 7725-7752, doi:10.1175/JCLI-D-13-00700.1, Eq. 9.

    Examples
    --------
    >>> from xcloudoptics import scattering
    >>> sizes = scattering.ModifiedGamma(alpha=2)
    >>> cloud = scattering.bulk_properties(
    ...     "column", sizes, 11e-6, effective_diameter=30e-6, method="ray_tracing", rays=500
    ... )
    >>> print(f"{cloud.mass_extinction_coefficient:.0f} m2 kg-1")
    109 m2 kg-1
    """
    settings = Settings(method, material, rays, seed, grid)
    wavelength = one_within(wavelength, "wavelength", WAVELENGTHS, "m")
    quadrature = quadrature_of(mixture_of(habits, roughness), distribution, settings)
    population = _population(
        quadrature, distribution, effective_diameter, ice_water_content, temperature
    )
    pairs = list(zip(quadrature.members, population.areas, strict=True))
    wanted = particles_of(quadrature.members, population.areas, [wavelength])
    settings.prepare(wanted, DiskCache(cache), thread_count(workers), progress)
    optics = [member_optics(member, areas > 0, wavelength, settings) for member, areas in pairs]
    extinction, albedo, asymmetry, delta = map(float, averaged([population], optics)[:, 0])

    def phase_function() -> PhaseFunction:
        energy = np.zeros(())
        for member, areas in pairs:
            for node in np.flatnonzero(areas):
                one = solved(member, int(node), wavelength, settings)
                energy = energy + areas[node] * (one.extinction - one.absorption) * one.angular()
        return from_energy(energy)

    efficiency = extinction * population.mass / population.area
    diameter = population.effective_diameter
    return BulkProperties(
        extinction, efficiency, albedo, asymmetry, delta, diameter, phase_function
    )


def quadrature_of(mixture: Mixture, distribution: object, settings: Settings) -> Quadrature:
    if not isinstance(distribution, ModifiedGamma | Lognormal | Binned | Field2007):
        raise InputError(
            f"distribution={distribution!r} is unknown. Pass a ModifiedGamma, such as "
            "scattering.ModifiedGamma(alpha=2), a Lognormal, a Field2007 or a Binned."
        )
    members = []
    for habit in mixture.shares:
        roughness = mixture.roughness.get(habit, 0.0) if isinstance(habit, str) else 0.0
        roughness = settings.checked_roughness(habit, roughness)
        by_mie = settings.method in (("mie", *MIE_FOR_SPHERES) if habit == "sphere" else ("mie",))
        members.append(member_of(habit, roughness, ripples=by_mie and not roughness))
    steps = distribution.edges if isinstance(distribution, Binned) else None
    return Quadrature(mixture, members, DENSITIES[settings.material], steps)


def _population(
    quadrature: Quadrature,
    distribution: SizeDistribution,
    diameter: float | None,
    content: float | None,
    temperature: float | None,
) -> Population:
    given = (diameter is not None, content is not None, temperature is not None)
    if isinstance(distribution, Field2007):
        if given != (False, True, True):
            raise InputError("Field2007 takes ice_water_content and temperature, and no size.")
        content = one_within(content, "ice_water_content", (0, np.inf), "kg m-3")
        temperature = one_within(temperature, "temperature", (0, np.inf), "K")
        return quadrature.field(distribution, content, temperature)
    if isinstance(distribution, Binned):
        if any(given):
            raise InputError("Binned sets the sizes itself. Leave the other keywords for it out.")
        return quadrature.binned(distribution)
    if isinstance(distribution, Lognormal) and not any(given):
        return quadrature.scaled(distribution, 2 * distribution.effective_radius)
    if given != (True, False, False):
        raise InputError(f"{distribution} takes effective_diameter, in m, and nothing else.")
    diameter = one_within(diameter, "effective_diameter", EFFECTIVE_DIAMETERS, "m")
    return quadrature.sized(distribution, [diameter])[0]


def particles_of(
    members: Sequence[Member], wanted: Sequence[Array], wavelengths: Iterable[float]
) -> Iterator[tuple[str, float, float]]:
    """The habit, size and wavelength of each particle that is to be solved."""
    for wavelength in wavelengths:
        for member, counts in zip(members, wanted, strict=True):
            if isinstance(member.habit, str):
                yield from ((member.habit, size, wavelength) for size in member.sizes[counts > 0])


def solved(member: Member, node: int, wavelength: float, settings: Settings) -> Optics:
    if isinstance(member.habit, ParticleTable):
        raise InputError(f"{member.habit.name} has no phase function. Use one of HABITS.")
    stream = round(wavelength * 1e12) * member.sizes.size + node
    return settings.solve(member.habit, member.roughness, member.sizes[node], wavelength, stream)


def member_optics(member: Member, wanted: Array, wavelength: float, settings: Settings) -> Array:
    """Q_ext, Q_abs, g and the delta transmission as (size, 4), and 0 at sizes not `wanted`."""
    optics = np.zeros((member.sizes.size, 4))
    if not isinstance(member.habit, ParticleTable):
        for node in np.flatnonzero(wanted):
            optics[node] = solved(member, int(node), wavelength, settings)[:4]
    elif wanted.any():
        optics = optics_at(member.habit, wavelength)
    return optics


def averaged(populations: Sequence[Population], optics: Sequence[Array]) -> Array:
    """Mass extinction, albedo, asymmetry and delta transmission as (4, population)."""
    extinction, absorption, asymmetry, delta = np.concatenate(optics).T
    scattering = extinction - absorption
    areas = np.array([np.concatenate(population.areas) for population in populations])
    total, scattered = areas @ extinction, areas @ scattering
    return np.array(
        [
            total / [population.mass for population in populations],
            1 - areas @ absorption / total,
            *(areas @ (scattering * x) / np.maximum(scattered, 1e-300) for x in (asymmetry, delta)),
        ]
    )
